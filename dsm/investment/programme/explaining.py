"""Why a site takes its path: what else it could do while the others keep theirs, and what speaks against that."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.investment.programme.case import NEVER, Case, Path, Schedule, Site
from dsm.investment.programme.cash_flow import Ledger
from dsm.investment.programme.paths import ROUNDING, Valuer
from dsm.investment.programme.rules import Rule, limits_of


class Alternative(NamedTuple):
    path: Path
    npv: float  # what it adds to the programme, against doing nothing at this site
    obstacles: list[str]


def alternatives(
    case: Case, rules: Sequence[Rule], schedule: Schedule, name: str, first_year: int
) -> list[Alternative]:
    """The chosen path, and then the others, best first."""
    site, near = case.named[name], _around(case, name)
    own = {each.name: schedule[each.name] for each in near.sites}
    elsewhere = Ledger(case, schedule).usage - Ledger(near, own).usage
    idle = Ledger(near, own | {name: site.idle}).npv
    found = []
    for path in dict.fromkeys([schedule[name], site.idle, *_worth_showing(near, own, site)]):
        ledger = Ledger(near, own | {name: path})
        obstacles = [f'breaks "{rule.text}"' for rule in rules if not rule.allows(site, *path)]
        for rule in rules:
            if (is_over := (elsewhere + ledger.usage > limits_of([rule], case.years) + ROUNDING).any(axis=0)).any():
                obstacles.append(f'goes over "{rule.text}" in {first_year + is_over.argmax()}')
        found.append(Alternative(path, ledger.npv - idle, [*obstacles, *_clashes(near, ledger.schedule, site)]))
    return [found[0], *sorted(found[1:], key=lambda each: -each.npv)]


def _around(case: Case, name: str) -> Case:
    """No tie reaches beyond an office."""
    sites = next(sites for sites in case.by_office.values() if case.named[name] in sites)
    names = {site.name for site in sites}
    return replace(case, sites=sites, trenches=[each for each in case.trenches if each.sites[0] in names])


def _worth_showing(case: Case, schedule: Schedule, site: Site) -> Iterator[Path]:
    """The best with each package and no fibre, with fibre, with both, and with the chosen fibre a year off."""
    paths, chosen = Valuer(case, ()).paths(site, prune=False), schedule[site.name]
    value, at_start = paths.value.copy(), np.r_[case.at_start[: case.years], 0]
    for name, table in paths.with_neighbours.items():
        value += table[:, min(schedule[name].off, case.years)]
    for trench in case.trenches_of[site.name]:
        others = min(case.years, *(schedule[name].fibre for name in trench.sites if name != site.name))
        value -= trench.cost * at_start[np.minimum(paths.fibre, others)]
    has_fibre, is_plain = paths.fibre < case.years, paths.state == 0
    kinds = [(paths.state == state) & ~has_fibre for state in range(1, len(site.states))]
    kinds += [has_fibre & is_plain, has_fibre & ~is_plain, is_plain & (paths.off < case.years)]
    if chosen.fibre != NEVER:
        kinds += [has_fibre & (paths.fibre == chosen.fibre + shift) for shift in (-1, 1)]
        kinds.append((paths.fibre == chosen.fibre) & (paths.state == chosen.state) & (paths.off == case.years))
    for is_of_kind in kinds:
        if is_of_kind.any():
            yield paths.path(int(np.where(is_of_kind, value, -np.inf).argmax()))


def _clashes(case: Case, schedule: Schedule, site: Site) -> Iterator[str]:
    office, *terminals = case.sites
    late = [each.name for each in terminals if schedule[each.name].off > schedule[office.name].off]
    if late and site is office:
        yield f"{late[0]}, which it feeds, would still be on"
    elif late:
        yield f"keeps {office.name} from going off"
    joints = {work.at for work in site.states[schedule[site.name].state].works if work.at}
    for other in case.sites:
        for work in other.states[schedule[other.name].state].works:
            if other is not site and work.at in joints:
                yield f"{other.name} has its new terminal at {work.at}"
