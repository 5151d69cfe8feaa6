"""The rules for what a plant adds to its lines and sites. `checks.find_faults` runs them."""

from collections.abc import Iterator, Mapping

from dsm.channel.options import Dpbo
from inventory.models import LineStatus, SiteKind
from inventory.validation.layout import Fault, Layout

Routes = Mapping[str, tuple[str, ...]]  # the cables of each line that has a route


def detail_faults(layout: Layout, routes: Routes) -> Iterator[Fault]:
    yield from _stray_assignments(layout, routes)
    yield from _stray_taps(layout, routes)
    yield from _vectoring_faults(layout)
    yield from _dpbo_faults(layout)
    yield from _coupling_faults(layout)
    yield from _bond_faults(layout)


def _stray_assignments(layout: Layout, routes: Routes) -> Iterator[Fault]:
    for line, cable in layout.assignments:
        if line in routes and cable not in routes[line]:
            message = (
                f"Line {line} is assigned a binder in cable {cable}, which is not on its route "
                f"({', '.join(routes[line]) or 'no cables'}). Correct or delete the assignment."
            )
            yield Fault("assignments", (line, cable), "cable", message)


def _stray_taps(layout: Layout, routes: Routes) -> Iterator[Fault]:
    for line, site in layout.taps:
        if site is not None and line in routes:
            passed = {layout.lines[line].port}.union(*(layout.cables[cable][:2] for cable in routes[line]))
            if site not in passed:
                message = (
                    f"Line {line} has a bridged tap at {site}, which is not on its route "
                    f"({', '.join(sorted(passed))}). Correct or delete the tap."
                )
                yield Fault("taps", (line, site), "site", message)


def _vectoring_faults(layout: Layout) -> Iterator[Fault]:
    for name, (site,) in layout.vectoring_groups.items():
        if _kind(layout, site) == SiteKind.JOINT:
            message = f"Vectoring group {name} is at {site}, a joint. Use a central office or a remote terminal."
            yield Fault("vectoring_groups", name, "site", message)
    for name, line in layout.lines.items():
        group = layout.vectoring_groups.get(line.vectoring_group or "")
        if group and group.site != line.port:
            message = (
                f"Line {name} has its port at {line.port}, but its vectoring group {line.vectoring_group} is at "
                f"{group.site}. Only lines of one site can be vectored together: change or clear its group."
            )
            yield Fault("lines", name, "vectoring_group", message)


def _dpbo_faults(layout: Layout) -> Iterator[Fault]:
    usual = Dpbo(0)
    for name, site in layout.sites.items():
        fmin_khz = usual.fmin_khz if site.dpbo_fmin_khz is None else site.dpbo_fmin_khz
        fmax_khz = usual.fmax_khz if site.dpbo_fmax_khz is None else site.dpbo_fmax_khz
        if site.dpbo_esel_db and site.kind != SiteKind.TERMINAL:
            message = f"Site {name} has DPBO, which only a remote terminal can have. Clear its electrical length."
            yield Fault("sites", name, "dpbo_esel_db", message)
        if fmin_khz > fmax_khz:
            message = f"The DPBO of {name} starts at {fmin_khz:g} kHz but ends at {fmax_khz:g} kHz. Correct one."
            yield Fault("sites", name, "dpbo_fmax_khz", message)


def _coupling_faults(layout: Layout) -> Iterator[Fault]:
    for office in layout.coupling_settings:
        if office is not None and _kind(layout, office) not in (None, SiteKind.OFFICE):
            message = f"{office} has a coupling setting, but is not a central office. Correct or delete the setting."
            yield Fault("coupling_settings", office, "office", message)
    for victim, disturber in layout.couplings:
        if victim == disturber:
            message = f"Line {victim} cannot couple into itself. Name two different lines."
            yield Fault("couplings", (victim, disturber), "disturber", message)


def _bond_faults(layout: Layout) -> Iterator[Fault]:
    for name, (first,) in layout.bonds.items():
        pairs = [layout.lines[each] for each in (name, first) if each in layout.lines]
        if name == first:
            problem = "itself. Name two different lines"
        elif first in layout.bonds:
            problem = f"{first}, which is a further pair itself. Bond every pair to the line that has the tier"
        elif len({(pair.port, pair.end) for pair in pairs if pair.status != LineStatus.CEASED}) > 1:
            problem = f"{first}, which has another port or end. Bonded pairs run between the same two sites"
        else:
            continue
        yield Fault("bonds", name, "bonded_to", f"Line {name} cannot be bonded to {problem}.")


def _kind(layout: Layout, site: str) -> str | None:
    return layout.sites[site].kind if site in layout.sites else None
