"""Works out what each line of a study can be sold, and whether its promise holds."""

import numpy as np
from django.utils import timezone

from dsm.channel.bundle import DIRECTIONS
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from inventory.packing import pack_plain
from optimizer.models import Study
from planning.models import Promise, Qualification, Recommendation
from planning.offers.candidates import Candidates
from planning.offers.today import Today
from planning.ports.in_force import InForce
from planning.qualification.causes import cause


def qualify(
    study: Study, candidates: Candidates, now: InForce, recommendation: Recommendation, is_searched: bool
) -> tuple[list[Qualification], list[Promise]]:
    """Unsaved: a row for each line, and the study's promises as rechecked.

    `is_searched` says that the recommendation and its findings were made under the plan that is now in force.
    """
    market, best, static = candidates.market, candidates.recommended, candidates.static
    if rechecked := recommendation.rechecked_mbps if now else None:
        planned_mbps = np.array([rechecked[way] for way in DIRECTIONS])
        expected_mbps = np.array([rechecked.get(f"expected_{way}", rechecked[way]) for way in DIRECTIONS])
        with_room_mbps = (
            np.array(candidates.findings.get("in_force", planned_mbps)) if is_searched else 0 * planned_mbps
        )
        tiers, limits = (
            _tiers_in_force(market, now, planned_mbps, np.minimum(with_room_mbps, planned_mbps)),
            now.settings,
        )
    else:
        planned_mbps = np.array([best.down.net_mbps, best.up.net_mbps])
        expected_mbps = np.array([best.down.expected_mbps, best.up.expected_mbps])
        tiers, limits = best.tier, (best.down.limits, best.up.limits)
    name, keeps = market.catalogue.name, market.keeps(*planned_mbps)
    alone_mbps = np.maximum(recommendation.reach_mbps or 0, planned_mbps if now else 0 * planned_mbps)
    upgrades, reach_mbps = market.best(*alone_mbps), np.maximum(alone_mbps, [static.down.net_mbps, static.up.net_mbps])
    today_tiers = tiers if rechecked else static.tier
    wanted, faulty = (np.broadcast_to(each, tiers.shape) for each in (market.wanted, market.faulty))
    static_tiers, rows = market.best(static.down.net_mbps, static.up.net_mbps), []
    for at, (pair, today, promise) in enumerate(zip(study.bundle.pairs, static.lines, now.promises, strict=True)):
        down, up = planned_mbps[:, at].tolist()
        if promise:
            line = promise.plan_line
            promise.down_mbps, promise.up_mbps, promise.checked_at = down, up, timezone.now()
            promise.holds = down >= line.tier_down_mbps and up >= line.tier_up_mbps
            promise.cause = "" if promise.holds else cause(line.plan.bundle, study.bundle, line.line_name, pair)
            planned, given = market.catalogue.index(line.tier), market.catalogue.index(promise.tier)
            if promise.is_proved and tiers[at] > given:
                promise.tier = name(tiers[at])
            elif given > max(planned, tiers[at]):  # the proof has gone
                promise.tier = name(tiers[at]) if tiers[at] > planned else line.tier
        rows.append(
            Qualification(
                line_name=pair.name,
                study=study,
                office_id=study.office_id,
                port=pair.port,
                present_tier=today.present_tier,
                wanted_tier=name(wanted[at]),
                static_down_mbps=today.down_mbps,
                static_up_mbps=today.up_mbps,
                static_tier=name(static_tiers[at]),
                planned_down_mbps=down,
                planned_up_mbps=up,
                tier=name(tiers[at]),
                upgrade_tier=name(upgrades[at]),
                keeps_present_tier=bool(keeps[at]),
                basis="approved" if now.covered[at] else "recommended",
                expected_static_down_mbps=today.expected_down_mbps,
                expected_static_up_mbps=today.expected_up_mbps,
                expected_planned_down_mbps=float(expected_mbps[0, at]),
                expected_planned_up_mbps=float(expected_mbps[1, at]),
                probable_fault=bool(faulty[at]),
                today_tier=name(today_tiers[at]),
                recommended_tier=name(best.tier[at]),
                reach_down_mbps=float(reach_mbps[0, at]),
                reach_up_mbps=float(reach_mbps[1, at]),
                packed_limits=pack_plain([own[at] for own in limits]),
            )
        )
    return rows, [promise for promise in now.promises if promise]


def note_upgrades(rows: list[Qualification], today: Today, candidates: Candidates) -> None:
    """Each line's part in the study's gain, and what to offer its customer."""
    market, catalogue = today.market, today.market.catalogue
    takings = today.takings, today.takings_under(candidates.recommended.settings)
    before, after = (Takings(*np.mean(each, axis=1)) for each in takings)
    alone_mbps = market.needs_mbps(np.array([catalogue.index(row.upgrade_tier) for row in rows]))
    today_mbps = market.needs_mbps(today.tiers)
    # Without a wish, only what many customers could order at once.
    common_mbps = np.minimum(alone_mbps, market.needs_mbps(candidates.static.tier))
    reach_mbps = np.maximum(today_mbps, np.where(market.wishes, alone_mbps, common_mbps))
    down_mbps, up_mbps = reach_mbps
    calls = market.best(down_mbps, up_mbps, np.where(market.wishes, market.wanted, len(catalogue.tiers)))
    call_values = (catalogue.price[calls] - catalogue.price[market.present]) * market.keeps(down_mbps, up_mbps)
    is_ready = catalogue.carries(calls, *today_mbps)
    for at, row in enumerate(rows):
        row.billed = before.billed[at]
        row.billing_gain = before.shortfall[at] - after.shortfall[at]
        row.wishes_gain = after.wishes[at] - before.wishes[at]
        row.prospects_gain = after.prospects[at] - before.prospects[at]
        if call_values[at] > 0:
            row.call_tier, row.call_value = catalogue.name(calls[at]), call_values[at]
            row.call_is_wish, row.call_is_ready = bool(market.wishes[at]), bool(is_ready[at])


def _tiers_in_force(market: Market, now: InForce, planned_mbps: Floats, with_room_mbps: Floats) -> Ints:
    """What each line pays for or was promised, as far as that is carried. A line that a report has verified, or that
    no plan knows, may have all that leaves the plan its room."""
    is_open = [not promise or promise.is_proved for promise in now.promises]
    # A tier that has been deleted or made faster is still owed at its rates.
    lines = [promise and promise.plan_line for promise in now.promises]
    named_mbps = np.array([(line.tier_down_mbps, line.tier_up_mbps) if line else (0, 0) for line in lines]).T
    named, paid = now.tiers(market), market.present
    given_mbps = np.max([named_mbps, market.needs_mbps(named), market.needs_mbps(paid)], axis=0)
    dearest = np.where(named == NO_TIER, len(market.catalogue.tiers), np.maximum(named, paid))
    down_mbps, up_mbps = np.minimum(planned_mbps, given_mbps)
    opened = market.best(*np.minimum(planned_mbps, np.maximum(given_mbps, with_room_mbps)))
    return np.where(is_open, opened, market.best(down_mbps, up_mbps, dearest))
