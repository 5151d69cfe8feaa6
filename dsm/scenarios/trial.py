"""Tries edits and a catalogue on one study, like for like.

Both sides have the same draws, the same evidence from reports and the same room. The search on the changed side
starts from today's best plan, and leaves it only for a better one. So what a change gains is not the search's luck.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np

from dsm.assignment.back_off import standard_back_off
from dsm.assignment.care import Care
from dsm.assignment.library import ladders
from dsm.assignment.planner import best_choice
from dsm.assignment.room import with_newcomers
from dsm.assignment.study_ports import InForce, Request, StudyPorts
from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels, channels_of
from dsm.plausible.altered import calibrated
from dsm.plausible.channels import held_mbps
from dsm.tiers.catalogue import NO_TIER, Tier
from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.tiers.relaunch import under_catalogue
from dsm.units import Floats, Ints

FIBRE_MBPS = 10_000.0  # above any tier


class Outcome(NamedTuple):
    """Under its best plan. Its lines are today's, and then any new customers. Rates are (2, draws, lines)."""

    names: list[str]
    market: Market
    planned_mbps: Floats
    static_mbps: Floats
    promised_mbps: Floats  # (2, lines)
    tiers: Ints  # that may be sold while room is kept

    @property
    def takings(self) -> Takings:
        return Takings.of(self.market, self.planned_mbps, self.static_mbps)


class Trial:
    def __init__(
        self,
        bundle: Bundle,
        market: Market,
        shares: Mapping[tuple[str, str], int],
        room: int = 0,
        best: InForce | None = None,
        care: Care | None = None,
    ) -> None:
        """`best` is the study's recommended plan. Without it, one is searched for."""
        self.bundle, self._room, self._best, self._care = bundle, room, best, care or Care()
        self.channels = channels_of(bundle)
        self.market = replace(market, faulty=self.channels.is_faulty)
        self.calibration = calibrated(self.channels)
        self._shares = defaultdict(lambda: max(shares.values()), shares)

    @cached_property
    def best(self) -> InForce:
        return self._best or self._planned(self.bundle, self.market, self.channels, None)

    @cached_property
    def today(self) -> Outcome:
        planned_mbps, static_mbps = _drawn_mbps(self.channels, self.best)
        names = [pair.name for pair in self.bundle.pairs]
        return Outcome(names, self.market, planned_mbps, static_mbps, self._held(planned_mbps), self.best.tiers)

    def after(self, altered: Bundle, tiers: Sequence[Tier] | None = None) -> Outcome:
        """`altered` is made of `bundle`. The lines that it lacks have moved to fibre."""
        is_live = tiers is None or sorted(tiers) == sorted(self.market.catalogue.tiers)
        if altered == self.bundle and is_live:
            return self.today
        place = {name: line for line, name in enumerate(self.today.names)}
        new = [pair for pair in altered.pairs if pair.name not in place]
        # A new second pair has no tier of its own, so it is left out of the outcome.
        customers = [pair.name for pair in new if not pair.bonded_to]
        names = [*place, *customers, *(pair.name for pair in new if pair.bonded_to)]
        market = self.market if is_live else under_catalogue(self.market, tiers or ())
        market = market.with_more_lines(len(customers), are_for_sale=True)
        on_copper = [*map({name: line for line, name in enumerate(names)}.__getitem__, (p.name for p in altered.pairs))]
        drawn_mbps = np.full((2, *self.today.planned_mbps.shape[:2], len(names)), FIBRE_MBPS)
        # Fibre leaves a faulty pair behind.
        market = replace(market, faulty=market.faulty & np.isin(np.arange(market.present.size), on_copper))
        with_pairs = market.with_further_pairs(len(new) - len(customers))
        sold = with_pairs.best(*drawn_mbps[0, :, 0])
        if on_copper:
            channels = self.channels if altered == self.bundle else self.calibration.after(altered)
            plan = self._planned(altered, with_pairs.of_lines(on_copper), channels, self._carried_over(altered))
            drawn_mbps[..., on_copper], sold[on_copper] = _drawn_mbps(channels, plan), plan.tiers
        count = market.present.size
        planned_mbps, static_mbps = drawn_mbps[..., :count]
        return Outcome(names[:count], market, planned_mbps, static_mbps, self._held(planned_mbps), sold[:count])

    def _held(self, drawn_mbps: Floats) -> Floats:
        return held_mbps(drawn_mbps.transpose(1, 0, 2), self.bundle.confidence)

    def _planned(self, bundle: Bundle, market: Market, channels: PlausibleChannels, start: InForce | None) -> InForce:
        if self._room:
            channels = self.calibration.after(with_newcomers(bundle, self._room))
        floors = dict(zip((pair.name for pair in self.bundle.pairs), self._care.floors, strict=False))
        care = replace(self._care, floors=[floors.get(pair.name) for pair in bundle.pairs])
        ports = StudyPorts(Request(bundle, market, self._shares, self._room, start, care=care), channels)
        rated = ports.rated(best_choice(ports))
        return InForce(rated.settings, market.best(*rated.sellable_mbps), rated.rooms)

    def _carried_over(self, altered: Bundle) -> InForce:
        """Today's best plan. A line on another profile takes the like mask, and a moved one its new DPBO."""
        now = {own[0].name: own for own in zip(self.bundle.pairs, *self.best.settings, strict=True)}
        downs, ups = [], []
        for pair, standard in zip(altered.pairs, standard_back_off(altered)[0], strict=True):
            old, down, up = now.get(pair.bonded_to or pair.name, (pair, standard, LineLimits()))
            esel_db = down.dpbo_esel_db and standard.dpbo_esel_db
            if old.profile != pair.profile:
                was, new = (
                    ladders(altered.profiles[each.profile], self._shares[each.port, each.profile])
                    for each in (old, pair)
                )
                like = dict(zip(was.down, new.down, strict=False)) if len(was.down) == len(new.down) else {}
                down = like.get(msgspec.structs.replace(down, dpbo_esel_db=None), LineLimits())
                up = up if up in new.up else LineLimits()
            downs.append(msgspec.structs.replace(down, dpbo_esel_db=esel_db))
            ups.append(up)
        return InForce((downs, ups), np.full(len(downs), NO_TIER), self.best.rooms, is_approved=False)


def _drawn_mbps(channels: PlausibleChannels, plan: InForce) -> Floats:
    """Under the plan, and on static spectra."""
    return np.array(
        [
            [channels.drawn_mbps(way, own, loud_outsiders=True) for way, own in zip(DIRECTIONS, settings, strict=True)]
            for settings in (plan.settings, (None, None))
        ]
    )
