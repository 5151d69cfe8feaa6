"""The rules that span several records. Rules on a single value are validators on the model's field."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from django.conf import settings

from inventory.models import LONGEST_LINE_M, LineStatus, SiteKind
from inventory.models.network import LONGEST_DROP_M
from inventory.topology import Forest, Islands, Span, binder_of
from inventory.validation.detail_checks import Routes, detail_faults
from inventory.validation.layout import Fault, Layout, LineEntry, Node


def find_faults(layout: Layout) -> list[Fault]:
    offices = _offices(layout.sites)
    loops = list(_loops(offices, layout.cables))
    surplus = {fault.name for fault in loops}
    forest = Forest(offices, {name: span for name, span in layout.cables.items() if name not in surplus})
    routes = routes_of(layout, forest)
    return [
        *loops,
        *_orphans(layout, forest),
        *_line_faults(layout, forest, routes),
        *_overfull_binders(layout, routes),
        *detail_faults(layout, routes),
    ]


def can_hold_too_long_a_line(sites: dict[str, Node], cables: dict[str, Span]) -> bool:
    """With any route and any drop."""
    forest = Forest(_offices(sites), cables)
    reach_m = defaultdict[str, float](float)
    for site, feed in forest.feeds.items():  # each comes after the site that feeds it
        reach_m[site] = reach_m[feed.site] + (cables[feed.cable].length_m or 1)
    beside_m = sum(cables[name].length_m or 1 for name in forest.beside)
    return max(reach_m.values(), default=0) + beside_m + LONGEST_DROP_M > LONGEST_LINE_M


def some_of(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    return ", ".join(listed[:shown]) + (f" and {len(listed) - shown:,} more" if len(listed) > shown else "")


def _offices(sites: dict[str, Node]) -> list[str]:
    return [name for name, site in sites.items() if site.kind == SiteKind.OFFICE]


def _loops(offices: list[str], cables: dict[str, Span]) -> Iterator[Fault]:
    islands, is_office = Islands(), set(offices)  # an office stays the root of its island
    joined = set()
    for name, (start, end, *_) in cables.items():
        first, second = islands.root(start), islands.root(end)
        if frozenset((start, end)) in joined:
            continue  # it runs beside another
        if start == end:
            problem = f"starts and ends at {start}. Give it two different sites"
        elif first == second:
            problem = f"closes a loop: other cables already join {start} to {end}. Remove one cable of the loop"
        elif first in is_office and second in is_office:
            problem = f"joins the networks of two offices, {first} and {second}. Feed each site from one office"
        else:
            joined.add(frozenset((start, end)))
            islands.join(*((second, first) if second in is_office else (first, second)))
            continue
        yield Fault("cables", name, "end", f"Cable {name} {problem}.")


def _orphans(layout: Layout, forest: Forest) -> Iterator[Fault]:
    """One fault for each island, since one cable mends it."""
    islands = Islands()
    for span in layout.cables.values():
        if span.start not in forest.office_of:
            islands.join(islands.root(span.start), islands.root(span.end))
    members = defaultdict(list)
    for site in layout.sites:
        if site not in forest.office_of:
            members[islands.root(site)].append(site)
    for sites in members.values():
        message = f"No cable path leads from a central office to {some_of(sites)}. Every site needs a feeding cable."
        yield Fault("sites", sites[0], "name", message)


def routes_of(layout: Layout, forest: Forest) -> Routes:
    route_between, assigned = cache(forest.route), defaultdict[str, tuple[str, ...]](tuple)
    for line_name, cable in layout.assignments:
        assigned[line_name] += (cable,) * (cable in forest.beside)
    return {
        name: route
        for name, line in layout.lines.items()
        if line.end in forest.office_of and (route := route_between(line.port, line.end, assigned[name])) is not None
    }


def _line_faults(layout: Layout, forest: Forest, routes: Routes) -> Iterator[Fault]:
    for name, line in layout.lines.items():
        if line.port in layout.sites and layout.sites[line.port].kind == SiteKind.JOINT:
            message = f"Line {name} has its port at {line.port}, a joint. Use a central office or a remote terminal."
            yield Fault("lines", name, "port", message)
        elif name in routes:
            cables_m = sum(layout.cables[cable].length_m or 1 for cable in routes[name])
            yield from _impossible_length(name, line.drop_m + cables_m)
        elif line.port in forest.office_of and line.end in forest.office_of:  # else reported with the orphaned site
            yield _port_off_route(name, line, layout, forest)


def _port_off_route(name: str, line: LineEntry, layout: Layout, forest: Forest) -> Fault:
    passed = forest.sites_towards_office(line.end)
    ports = [site for site in passed if site not in layout.sites or layout.sites[site].kind != SiteKind.JOINT]
    message = (
        f"Line {name} has its port at {line.port}, which is not on the route from the office to {line.end}. "
        f"Correct the end, or use a port on that route: {some_of(ports)}."
    )
    return Fault("lines", name, "port", message)


def _impossible_length(name: str, length_m: float) -> Iterator[Fault]:
    if length_m == 0:
        yield Fault("lines", name, "drop_m", f"Line {name} ends at its own port. Give it a drop length or another end.")
    elif length_m > LONGEST_LINE_M:
        message = (
            f"Line {name} is {length_m:,.0f} m long, over the limit of {LONGEST_LINE_M:,} m. "
            "Check its port, its end and the lengths of its cables."
        )
        yield Fault("lines", name, "end", message)


def binder_members(layout: Layout, routes: Routes) -> dict[tuple[str, int], list[str]]:
    """The lines in each binder of each cable, where that is known. Cross-connected ones come last."""
    members = defaultdict(list)
    live = {name: route for name, route in routes.items() if layout.lines[name].status != LineStatus.CEASED}
    for name, route in live.items():
        line = layout.lines[name]
        for cable in route:
            if (name, cable) not in layout.assignments:
                members[cable, binder_of(line.binder, line.pair, layout.cables[cable].binder_size)].append(name)
    for (name, cable), place in layout.assignments.items():
        if cable in live.get(name, ()):
            members[cable, binder_of(*place, layout.cables[cable].binder_size)].append(name)
    return {(cable, binder): names for (cable, binder), names in members.items() if binder is not None}


def _overfull_binders(layout: Layout, routes: Routes) -> Iterator[Fault]:
    limit = settings.BINDER_PAIRS
    members = binder_members(layout, routes)
    aliens = defaultdict(list)
    for key in layout.aliens:
        if key[2] is not None:
            aliens[key[0], key[2]].append(key)
    blamed = set()
    for cable, binder in dict.fromkeys([*members, *aliens]):
        lines, others = members.get((cable, binder), []), aliens.get((cable, binder), [])
        alien_count = sum(layout.aliens[key].count for key in others)
        if (count := len(lines) + alien_count) <= limit:
            continue
        cause = f"Binder {binder} of cable {cable} has room for {limit} pairs, not {count:,}"
        if len(lines) <= limit:
            message = f"{cause}, of which {alien_count:,} are alien. Correct their count, or move lines out."
            yield Fault("aliens", others[-1], "count", message)
        elif lines[-1] not in blamed:
            blamed.add(last := lines[-1])
            message = f"{cause}. Move {some_of(lines[limit - count :])} to another binder."
            if (last, cable) in layout.assignments:
                yield Fault("assignments", (last, cable), "binder", message)
            else:
                yield Fault("lines", last, "binder", message)
