"""Whether a line can have a tier, and which ports must change for that."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dsm.assignment.library import library_of, profile_name
from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.masks import LineLimits
from dsm.tiers.market import Market
from inventory.models import Line, Tier
from inventory.validation.checks import some_of
from inventory.validation.reach import rows_where
from optimizer import sync
from optimizer.models import Study, StudyLine
from planning.base.freshness import is_outdated
from planning.base.market import further_pairs, market_of, profile_shares
from planning.models import Order, Plan, Remedy, Stability
from planning.plans import drafting
from planning.ports.in_force import InForce, loaded_masks
from planning.ports.lines import cap_kbps

ATTEMPTS = 3
Settings = tuple[list[LineLimits], list[LineLimits]]


class PortChange(NamedTuple):
    line: str
    dslam: str
    dslam_port: str
    spectrum_profile: str
    max_down_kbps: int | None = None  # of the ordering line alone
    max_up_kbps: int | None = None


@dataclass
class Answer:
    line: str
    tier: str
    accepted: bool = False
    reason: str = ""
    alternative: str | None = None  # the dearest tier that would be accepted instead
    ports: list[PortChange] = field(default_factory=list)  # against what is loaded; the ordering line's comes last
    plan: Plan | None = None  # the one that a booking has approved
    settings: Settings | None = None  # None if the plan in force carries it
    order: Order | None = None
    is_downgrade: bool = False
    is_repeat: bool = False


def check(line: Line, tier: Tier) -> Answer:
    """Another order may come in meanwhile, unless the caller holds the ports' lock."""
    for _ in range(ATTEMPTS):
        sync.sync_for(Study.objects.filter(members__line_name=line.name).only("office_id").first())
        study = study_of(line)
        if not is_outdated(study, study.fingerprint, moves_rates=True) and line.name in study.line_names:
            return _answer(study, line, tier)
    raise drafting.Conflict("The plant is being changed. Try again in a moment.")


def study_of(line: Line) -> Study:
    if not (member := StudyLine.objects.select_related("study").filter(line_name=line.name).first()):
        raise InputError(f"Line {line} is in no study. It may have ceased.")
    return member.study


def _answer(study: Study, line: Line, tier: Tier) -> Answer:
    if first := further_pairs([line.name]).get(line.name):
        return Answer(line.name, tier.name, reason=f"It is a further pair of {first}. Order for that line.")
    market, now, at = market_of(study.line_names), InForce.of(study), study.line_names.index(line.name)
    catalogue, answer = market.catalogue, Answer(line.name, tier.name)
    answer.is_downgrade = bool(catalogue.index(tier.name) < market.present[at])
    needs_mbps = tier.struct().guaranteed_mbps
    market, settings, reach_mbps, at_risk = _with_neighbours_making_way(study, market, now, at, needs_mbps)
    best = int(market.best(*np.broadcast_to(np.array(reach_mbps)[:, None], (2, study.line_count)))[at])
    short = [
        f"{reach:.1f} Mbit/s {way}"
        for way, reach, need in zip(DIRECTIONS, reach_mbps, needs_mbps, strict=True)
        if reach < need
    ]
    if not market.may_have(catalogue.index(tier.name))[at]:
        answer.reason = _trouble_of(line) or "The line is probably faulty, so it is offered no upgrade."
    elif short and at_risk:
        answer.reason = (
            f"Its neighbours {some_of(at_risk, 3)} would have to be so quiet as to risk trouble in the evening. "
            f"Without that it can be promised at most {' and '.join(short)}."
        )
    elif short:
        answer.reason = (
            f"It can be promised at most {' and '.join(short)} while its neighbours keep what they are owed."
        )
    if answer.reason:
        answer.alternative = catalogue.name(best) or None
        return answer
    answer.accepted, answer.settings = True, None if settings == now.settings else settings
    (down, up), (had_down, had_up) = settings, loaded_masks(study)
    changed = [n for n in range(study.line_count) if n != at and (down[n], up[n]) != (had_down[n], had_up[n])]
    answer.ports = _port_changes(study, settings, [*changed, at], tier)
    return answer


def _with_neighbours_making_way(
    study: Study, market: Market, now: InForce, at: int, needs_mbps: tuple[float, float]
) -> tuple[Market, Settings, list[float], list[str]]:
    """And, if the order fails for their sake alone, the neighbours that would lose their reserve."""
    from dsm.assignment.orders import Orders  # numba is slow to load
    from dsm.plausible import channels_of

    channels = channels_of(study.bundle)
    market = replace(market, faulty=channels.is_faulty)
    library = library_of(study.bundle, profile_shares([study]))
    orders = Orders.with_care(channels, now.settings, library, market, now.owed(market), now.care)
    down, up = (orders.attempt(way, at, need_mbps) for way, need_mbps in enumerate(needs_mbps))
    at_risk = [] if down.limits and up.limits else orders.standing_in_the_way(library, at, needs_mbps)
    settings = down.limits or now.settings[0], up.limits or now.settings[1]
    return market, settings, [down.reach_mbps, up.reach_mbps], [study.line_names[line] for line in at_risk]


def _trouble_of(line: Line) -> str:
    if stability := Stability.objects.filter(line=line, word__in=["troubled", "recovering"]).first():
        return f"The line is offered no upgrade until it is stable again. {stability}."
    remedy = Remedy.objects.filter(line=line).first()
    return f"The line is offered no upgrade while it needs a remedy to be stable: {remedy}." if remedy else ""


def _port_changes(study: Study, settings: Settings, lines: list[int], tier: Tier) -> list[PortChange]:
    bundle = study.bundle
    pairs = [bundle.pairs[line] for line in lines]
    rows = rows_where(Line.objects.all(), "name", [pair.name for pair in pairs], "name", "dslam", "dslam_port")
    places = {name: (dslam, port) for name, dslam, port in rows}
    changes = [
        PortChange(
            pair.name,
            places[pair.name][0] or pair.port,
            places[pair.name][1],
            profile_name(bundle.profiles[pair.profile], settings[0][line], settings[1][line]),
        )
        for line, pair in zip(lines, pairs, strict=True)
    ]
    down_kbps, up_kbps = (cap_kbps(bundle.profiles[pairs[-1].profile], mbps) for mbps in (tier.down_mbps, tier.up_mbps))
    return [*changes[:-1], changes[-1]._replace(max_down_kbps=down_kbps, max_up_kbps=up_kbps or None)]
