"""The recommended plan of a study on plausible channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsm.assignment.choices import Settings
from dsm.assignment.rescue import with_paid_tiers_rescued
from dsm.assignment.room import Room
from dsm.assignment.search import Search
from dsm.assignment.study_ports import Choice, InForce, StudyPorts
from dsm.assignment.worth import Steps
from dsm.progress import Progress, ignore_progress
from dsm.units import Floats

NOISE_SHARE = 0.003  # of what upgrades add; a search finds differences this small by chance
REPLACING_SHARE = 0.015  # the same for replacing an approved plan, which every new set of draws would otherwise beat
SELLABLE_SHARE = 0.95  # of a reported rate, after its spread from day to day
PROMISED_WEIGHT = {True: 1.0, False: 0.1}  # with wishes, and without
# As shares of the usual step in price. Changing a port costs more once a plan is in force.
FIRST_PORT_COST, PORT_COST, HEADROOM_WORTH = 0.002, 0.02, 0.002


class Recommendation(NamedTuple):
    """Rates are (2, lines), and are those that may be sold while room is kept."""

    settings: Settings
    rooms: list[Room]
    sellable_mbps: Floats
    static_mbps: Floats
    back_off_mbps: Floats | None  # under the proposed back-off alone, if there is a proposal
    in_force_mbps: Floats | None


def best_choice(ports: StudyPorts, progress: Progress = ignore_progress, offers: Sequence[InForce] = ()) -> Choice:
    """`offers` were found on these same ports."""
    search, candidates = _search(ports), list[Choice]()
    for start in _starts(ports, search):
        progress(0.2 + 0.3 * len(candidates))
        candidates.append(with_paid_tiers_rescued(ports, search.improved(start)))
    return _best(ports, search, [*map(ports.choice_of, (*ports.request.known, *offers)), *candidates])


def recommend(
    ports: StudyPorts, progress: Progress = ignore_progress, offers: Sequence[InForce] = ()
) -> Recommendation:
    best = ports.rated(best_choice(ports, progress, offers))
    static_mbps = ports.sellable(ports.static_mbps, ports.static_without_room_mbps)
    back_off_mbps = in_force_mbps = None
    if ports.back_off != ports.static:
        back_off_mbps = ports.sellable(*(ports.drawn_under(ports.back_off, full) for full in (True, False)))
    if ports.request.in_force:
        in_force_mbps = ports.sellable(ports.drawn(ports.unchanged, ports.request.room), ports.drawn(ports.unchanged))
    return Recommendation(best.settings, best.rooms, best.sellable_mbps, static_mbps, back_off_mbps, in_force_mbps)


def _search(ports: StudyPorts) -> Search:
    prices = np.unique(ports.market.catalogue.price)
    taken = 1.0 if ports.market.has_wishes else ports.market.take_up
    usual_step = taken * (float(np.median(np.diff(prices))) if prices.size > 1 else 1.0)
    is_approved = ports.request.in_force and ports.request.in_force.is_approved
    return Search(
        ports.minimum_rates(ports.static_mbps),
        Steps.of(ports.market.with_more_lines(ports.newcomers.size, are_for_sale=False), taken),
        ports.confidence,
        PROMISED_WEIGHT[ports.market.has_wishes],
        (PORT_COST if is_approved else FIRST_PORT_COST) * usual_step + ports.customers.change_cost,
        HEADROOM_WORTH * usual_step,
        sellable_share=SELLABLE_SHARE,
        trouble_cost=ports.trouble_cost,
    )


def _starts(ports: StudyPorts, search: Search) -> list[Choice]:
    """One line's silence helps little until most are silent too, so a search for wishes starts with all quiet."""
    starts = [ports.unchanged] if ports.request.in_force else []
    if not ports.market.has_wishes:
        return starts or [ports.standard]
    content = np.r_[np.flatnonzero(~ports.market.wishes), ports.newcomers.ravel()]
    quiet = [minimums.quietest(own, content, 3) for minimums, own in zip(search.minimums, ports.standard, strict=True)]
    return [*starts, quiet]


def _best(ports: StudyPorts, search: Search, candidates: Sequence[Choice]) -> Choice:
    """The one that gains most, of those that keep every paid tier and gain more than they cost and than chance could.

    Failing that, no more is changed than the paid tiers need, and not even that at a loss.
    """

    def revenue(choice: Choice) -> float:
        return ports.net_revenue(choice, ports.drawn(choice))

    mended = [_least_change(ports, search)] if ports.request.in_force else []
    least = with_paid_tiers_rescued(ports, max([*mended, ports.unchanged], key=revenue))
    present, kept = revenue(least), ports.kept(drawn_mbps := ports.drawn(least))
    share = REPLACING_SHARE if ports.request.in_force and ports.request.in_force.is_approved else NOISE_SHARE
    chance = share * abs(present - ports.takings(drawn_mbps).billed[0].sum())
    best, best_gain = least, 0.0
    for choice in candidates:
        gain = ports.net_revenue(choice, drawn_mbps := ports.drawn(choice)) - present
        cost = search.port_cost * np.count_nonzero((np.array(choice) != least)[:, : ports.count].any(axis=0))
        if gain > max(best_gain, chance + cost) and ports.kept(drawn_mbps)[kept].all():
            best, best_gain = choice, gain
    return best


def _trouble_cost(ports: StudyPorts, choice: Choice) -> float:
    lines = np.arange(ports.count)
    return float(sum(cost[own[lines], lines].sum() for cost, own in zip(ports.trouble_cost, choice, strict=True)))


def _least_change(ports: StudyPorts, search: Search) -> Choice:
    """Mends the paid tiers that no longer hold. Room that new customers have taken is not made good."""
    ports.admit(0)
    sure = np.full(ports.paid.size, ports.confidence)
    mending = [
        replace(minimums, mbps=np.minimum(minimums.mbps, needs_mbps), confidence=sure)
        for minimums, needs_mbps in zip(search.minimums, ports.market.needs_mbps(ports.paid), strict=True)
    ]
    choice = [
        minimums.repaired(own, minimums.choices.lines) for minimums, own in zip(mending, ports.unchanged, strict=True)
    ]
    ports.admit(ports.request.room)
    return choice
