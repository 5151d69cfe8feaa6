"""The schedule of the greatest value that keeps the rules, with proof of how close to the best it is.

A site has thousands of paths. `bounding` ranks them by what they would forfeit, and `selecting` chooses among the
first. More are let in until those left out could not do better, or not by more than the gap that is asked for.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsm.errors import InputError
from dsm.investment.programme.bounding import bound_of
from dsm.investment.programme.case import Case, Schedule
from dsm.investment.programme.paths import Paths, Valuer
from dsm.investment.programme.rules import Rule
from dsm.investment.programme.selecting import Selection, Selector
from dsm.investment.solver import gap_between

FIRST_PATHS, FIRST_PATHS_A_SITE, WIDENING = 100, 2, 3
MOST_CELLS = 25_000_000  # paths times years; this bounds the memory
FIRST_FOUND = 1e9  # as a gap


class Effort(NamedTuple):
    gap: float = 0.0
    time_limit_s: float = 60.0


class Solution(NamedTuple):
    schedule: Schedule
    gap: float
    has_timed_out: bool


class Impossible(InputError):
    """No schedule keeps the rules."""


class NotFound(InputError):
    """None was found in the time, though there may be one."""


def solve(case: Case, rules: Sequence[Rule], effort: Effort, slow_home_cost: float = 0.0) -> Solution:
    end_s, valuer = time.monotonic() + effort.time_limit_s, Valuer(case, rules, slow_home_cost)
    paths = _paths_by_site(valuer)
    if (bound := bound_of(case, paths, valuer.limits)).value == -np.inf:
        raise Impossible()
    forfeits = np.sort(np.concatenate(list(bound.forfeits.values())))
    forfeits = forfeits[np.isfinite(forfeits)]
    best, highest = Selection(None, -np.inf, np.inf), bound.value
    count = FIRST_PATHS + FIRST_PATHS_A_SITE * len(paths)
    while True:
        # A path that forfeits more than this could not beat the best so far by more than the gap.
        needed = bound.value - best.value - min(effort.gap, 1) * abs(best.value) / 2 if best.schedule else np.inf
        widest = min(forfeits[min(count, len(forfeits)) - 1], needed) + 1e-6
        left_out = forfeits[forfeits > widest]
        is_last = not left_out.size or widest >= needed
        shortlist = {
            name: own.only(
                (bound.forfeits[name] <= widest)
                | bound.favoured[name]
                | own.is_path(own.site.idle)
                | own.is_path((best.schedule or {}).get(name, own.site.idle))
            )
            for name, own in paths.items()
        }
        enough = highest - effort.gap * abs(highest) / (1 + effort.gap) if effort.gap < FIRST_FOUND else -1e300
        left_s = max(end_s - time.monotonic(), 1.0)
        found = Selector(case, shortlist, valuer.limits, valuer.contested).best(
            best.schedule, enough, min(effort.gap, 1.0), left_s if is_last else left_s / 4
        )
        best = max(best, found, key=lambda each: each.value)
        highest = min(highest, max(found.bound, best.value, bound.value - left_out[0] if left_out.size else -np.inf))
        if highest == -np.inf:
            raise Impossible()
        gap = gap_between(best.value, highest - 1e-3) if best.schedule else np.inf
        is_late = time.monotonic() >= end_s
        if best.schedule and (gap <= effort.gap or is_late or is_last):
            return Solution(best.schedule, gap, gap > effort.gap and (is_late or found.has_timed_out))
        if is_late or is_last:
            raise NotFound(
                f"No programme that keeps every constraint was found in {effort.time_limit_s:g} s, nor was one proved "
                "impossible. Loosen the tightest, or allow more time."
            )
        count *= WIDENING**2 if found.has_timed_out else WIDENING


def _paths_by_site(valuer: Valuer) -> dict[str, Paths]:
    found, cells = {}, 0
    for site in valuer.case.sites:
        own = found[site.name] = valuer.paths(site)
        if not own.value.size:
            raise Impossible(site.name)
        if (cells := cells + own.value.size * (own.years + 1) * max(len(own.with_neighbours), 1)) > MOST_CELLS:
            raise InputError("This programme is too large. Take fewer years, or one office at a time.")
    return found


def conflict_among(case: Case, rules: Sequence[Rule], time_limit_s: float) -> str:
    """Names rules that cannot be kept together, though they could be without any one of them."""

    def refusal(some: list[Rule]) -> Impossible | None:
        try:
            solve(case, some, Effort(FIRST_FOUND, time_limit_s))
        except Impossible as error:
            return error
        except NotFound:
            pass
        return None

    needed = list(rules)
    for rule in rules:
        if refusal(others := [each for each in needed if each is not rule]):
            needed = others
    site = str(refusal(needed) or "")
    *others_said, last = (f'"{rule.text}"' for rule in needed)
    where = f" at {site}" if site else ""
    if not others_said:
        return f"No programme can keep {last}{where}: the projects that have costs cannot do it."
    return f"No programme can keep {', '.join(others_said)} and {last} together{where}. Loosen one of them."
