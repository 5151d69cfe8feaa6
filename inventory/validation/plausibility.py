"""What a plant may be, but hardly is. Unlike a fault, a doubt refuses nothing."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from inventory.models import LineStatus, SiteKind
from inventory.topology import Forest
from inventory.validation.checks import binder_members, routes_of, some_of
from inventory.validation.layout import Layout

FEWEST_LINES, LONE_SHARE = 8, 0.9
SHORTEST_FEEDER_M, SHORTEST_USUAL_M, LONGEST_LOOP_M = 20, 5, 8000


def doubts(layout: Layout) -> Iterator[str]:
    """Each gives the cause and the remedy. The layout must be free of faults."""
    forest = Forest((name for name, site in layout.sites.items() if site.kind == SiteKind.OFFICE), layout.cables)
    routes, line_count, binder_count = routes_of(layout, forest), Counter[str](), Counter[str]()
    for (cable, _), lines in binder_members(layout, routes).items():
        line_count[cable] += len(lines)
        binder_count[cable] += 1
    crowded = (cable for cable, count in line_count.most_common() if count >= FEWEST_LINES)
    if lonely := [cable for cable in crowded if binder_count[cable] >= LONE_SHARE * line_count[cable]]:
        yield (
            f"Almost every line has a binder to itself in {some_of(lonely)}, and so no crosstalk and too high a rate. "
            "If these are pair numbers, head the column pair, and leave binder empty."
        )

    def known_m(cables: tuple[str, ...]) -> float | None:
        lengths_m = [layout.cables[cable].length_m for cable in cables]
        return None if None in lengths_m else sum(filter(None, lengths_m))

    terminals = [name for name, site in layout.sites.items() if site.kind == SiteKind.TERMINAL and name in forest.feeds]
    feeders_m = {name: known_m(forest.route(forest.office_of[name], name) or ()) for name in terminals}
    if short := [
        f"{name} ({metres:g} m)" for name, metres in feeders_m.items() if metres and metres < SHORTEST_FEEDER_M
    ]:
        yield f"The feeder of {some_of(short)} is implausibly short. Check whether its length is in km or kft."
    lengths_m = [span.length_m for span in layout.cables.values() if span.length_m]
    if len(lengths_m) > 2 and median(lengths_m) < SHORTEST_USUAL_M:
        yield f"Most cables are under {SHORTEST_USUAL_M} m long. Check whether their lengths are in km or kft."
    too_long = {route for route in set(routes.values()) if (known_m(route) or 0) > LONGEST_LOOP_M}
    if far := [
        name for name, route in routes.items() if route in too_long and layout.lines[name].status == LineStatus.ACTIVE
    ]:
        yield f"No DSL reaches as far as {some_of(far)}, over {LONGEST_LOOP_M:,} m. Check whether lengths are in feet."
