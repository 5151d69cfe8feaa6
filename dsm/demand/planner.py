"""The recommended plan of a study on plausible channels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.channel.limits import LineLimits
from dsm.demand import room
from dsm.demand.back_off import standard_back_off
from dsm.demand.choices import Choices, Settings, options_of
from dsm.demand.floors import Floors
from dsm.demand.library import library_of
from dsm.demand.orders import make_way
from dsm.demand.search import Search
from dsm.demand.worth import Steps
from dsm.plausible import PlausibleChannels
from dsm.plausible.channels import held_mbps, paid_confidence
from dsm.progress import Progress, ignore_progress
from dsm.selling.catalogue import NO_TIER
from dsm.selling.market import Market
from dsm.units import Floats, Ints

Choice = Sequence[Ints]  # down and up
SAFETY = 0.99  # a real newcomer's couplings are other draws than a stand-in's
PROMISED_WEIGHT = {True: 1.0, False: 0.1}  # with wishes, and without
# As shares of the usual step in price. Changing a port costs more once a plan is in force.
FIRST_PORT_COST, PORT_COST, HEADROOM_WORTH = 0.002, 0.02, 0.002
RESCUE_WORTH = 3.0  # a paid tier that fails weighs so many times its price in upgrades that nobody has ordered
MOST_REFUSALS = 4
NOISE_SHARE = 0.003  # of the revenue at stake; a smaller gain is not worth a change


@dataclass(frozen=True, eq=False)
class InForce:
    settings: Settings
    tiers: Ints  # that it promises
    rooms: Sequence[room.Room] = ()


@dataclass(frozen=True, eq=False)
class Request:
    bundle: Bundle
    market: Market
    shares: Mapping[tuple[str, str], int]  # of the spectrum profiles, by serving site and base profile
    room: int = 0  # more customers a binder
    in_force: InForce | None = None


class Recommendation(NamedTuple):
    """Rates are (2, lines), and are those that may be sold while room is kept."""

    settings: Settings
    rooms: list[room.Room]
    sellable_mbps: Floats
    static_mbps: Floats
    back_off_mbps: Floats | None  # under the proposed back-off alone, if there is a proposal
    in_force_mbps: Floats | None


class Merit(NamedTuple):
    paid_kept: int
    expected_revenue: float
    promised_revenue: float


def recommend(request: Request, progress: Progress = ignore_progress) -> Recommendation:
    return _Planner(request).recommendation(progress)


class _Planner:
    """Its lines are the study's, and then the newcomers that the plan keeps room for. Draws are (2, draws, lines)."""

    def __init__(self, request: Request) -> None:
        self.request, self.count, self.confidence = request, len(request.bundle.pairs), request.bundle.confidence
        self.bundle = room.with_newcomers(request.bundle, request.room)
        self.channels = PlausibleChannels(self.bundle)
        self.market = replace(request.market, faulty=self.channels.is_faulty[: self.count])
        total, binders = len(self.bundle.pairs), room.binders(request.bundle)
        self.newcomers = np.arange(self.count, total).reshape(len(binders), request.room)
        # A newcomer pays for what most of its binder do.
        usual = [Counter(self.market.present[lines].tolist()).most_common(1)[0][0] for lines in binders]
        self.paid = np.r_[self.market.present, np.repeat(usual, request.room)].astype(int)
        self.static: Settings = [LineLimits()] * total, [LineLimits()] * total
        self.static_mbps = self._drawn_under(self.static)
        self.back_off = self._back_off()
        now = self._with_newcomers(request.in_force) if request.in_force else self.static
        options = options_of(now, self.back_off, library_of(self.bundle, request.shares))
        self.sides = [Choices(self.channels, *each) for each in zip(DIRECTIONS, options, strict=True)]
        self.stay: Choice = [np.zeros(total, dtype=int)] * 2

    def recommendation(self, progress: Progress) -> Recommendation:
        search, candidates = self._search(), list[Choice]()
        for start in self._starts(search):
            progress(0.2 + 0.3 * len(candidates))
            candidates.append(search.improved(start))
        choice = self._with_one_profile_for_newcomers(self._with_paid_tiers_rescued(self._best(search, candidates)))
        down, up = (side.limits(own)[: self.count] for side, own in zip(self.sides, choice, strict=True))
        by_room = [self._drawn(choice, count) for count in range(self.request.room + 1)]
        sellable_mbps = self._sellable(by_room[-1], by_room[0])
        rooms = self._rooms(choice, by_room[1:], self.market.best(*sellable_mbps))
        static_mbps = self._sellable(self.static_mbps, self._drawn_under(self.static, with_room=False))
        back_off_mbps = in_force_mbps = None
        if self.back_off != self.static:
            back_off_mbps = self._sellable(*(self._drawn_under(self.back_off, full) for full in (True, False)))
        if self.request.in_force:
            in_force_mbps = self._sellable(self._drawn(self.stay, self.request.room), self._drawn(self.stay, 0))
        return Recommendation((down, up), rooms, sellable_mbps, static_mbps, back_off_mbps, in_force_mbps)

    def _with_newcomers(self, in_force: InForce) -> Settings:
        added = [room.settings_for(self.bundle, pair, in_force.rooms) for pair in self.bundle.pairs[self.count :]]
        down, up = ([*own, *(each[at] for each in added)] for at, own in enumerate(in_force.settings))
        return down, up

    def _drawn_under(self, settings: Settings, with_room: bool = True) -> Floats:
        drawn, absent = [], () if with_room else set(self.newcomers.ravel().tolist())
        for direction, limits in zip(DIRECTIONS, settings, strict=True):
            ports = [None if at in absent else port for at, port in enumerate(self.channels.ports(direction, limits))]
            draws = self.channels.draws[direction]
            drawn.append(draws.mbps(draws.transmission(ports, loud_outsiders=True)))
        return np.array(drawn)

    def _drawn(self, choice: Choice, newcomers: int) -> Floats:
        self._admit(newcomers)
        drawn_mbps = np.array([side.mbps(own) for side, own in zip(self.sides, choice, strict=True)])
        self._admit(self.request.room)
        return drawn_mbps

    def _admit(self, newcomers: int) -> None:
        """So many of each binder's; the rest are silent."""
        for side in self.sides:
            side.is_silent[self.newcomers] = np.arange(self.request.room) >= newcomers

    def _promised(self, drawn_mbps: Floats) -> Floats:
        return held_mbps(drawn_mbps[..., : self.count].transpose(1, 0, 2), self.confidence)

    def _merit(self, drawn_mbps: Floats) -> Merit:
        market, promised_mbps = self.market, self._promised(drawn_mbps)
        expected = market.revenue(*drawn_mbps[..., : self.count]).mean(axis=0).sum()
        return Merit(
            int(market.keeps(*promised_mbps).sum()), float(expected), float(market.revenue(*promised_mbps).sum())
        )

    def _back_off(self) -> Settings:
        """DPBO and UPBO where the plant has none, each if it does more good than harm."""
        standard = standard_back_off(self.bundle)
        if standard == self.static:
            return self.static
        both = (self.static, self.static_mbps), (standard, self._drawn_under(standard))
        trials = [((down[0], up[1]), np.array([a[0], b[1]])) for down, a in both for up, b in both]
        return max(trials, key=lambda trial: self._merit(trial[1])[:2])[0]

    def _search(self) -> Search:
        needs_mbps, safer = self.market.least_mbps(self.paid), paid_confidence(self.confidence)
        prices = np.unique(self.market.catalogue.price)
        usual_step = float(np.median(np.diff(prices))) if prices.size > 1 else 1.0
        return Search(
            [
                Floors.owed(*each, self.confidence, safer)
                for each in zip(self.sides, needs_mbps, self.static_mbps, strict=True)
            ],
            Steps.of(self.market.with_more_lines(self.newcomers.size, are_for_sale=False)),
            self.confidence,
            PROMISED_WEIGHT[self.market.has_wishes],
            (PORT_COST if self.request.in_force else FIRST_PORT_COST) * usual_step,
            HEADROOM_WORTH * usual_step,
        )

    def _starts(self, search: Search) -> list[Choice]:
        """One line's silence helps little until most are silent too, so a search for wishes starts with all quiet."""
        standard = [
            np.array(
                [own.index(limits) if limits in own else 0 for own, limits in zip(side.options, settings, strict=True)]
            )
            for side, settings in zip(self.sides, self.back_off, strict=True)
        ]
        starts = [self.stay] if self.request.in_force else []
        if not self.market.has_wishes:
            return starts or [standard]
        content = np.r_[np.flatnonzero(~self.market.wishes), self.newcomers.ravel()]
        return [
            *starts,
            [floors.quietest(own, content, 3) for floors, own in zip(search.floors, standard, strict=True)],
        ]

    def _best(self, search: Search, candidates: Sequence[Choice]) -> Choice:
        """A change must keep every paid tier, and earn more in expectation than it costs and than chance could."""
        best = self._least_change(search) if self.request.in_force else self.stay
        drawn_mbps = self._drawn(best, 0)
        present, kept = self._merit(drawn_mbps), self.market.keeps(*self._promised(drawn_mbps))
        billed = float(self.market.catalogue.price[self.market.present].sum()) * self.market.has_wishes
        best_score = present.paid_kept, NOISE_SHARE * abs(present.expected_revenue - billed)
        for choice in candidates:
            merit = self._merit(drawn_mbps := self._drawn(choice, 0))
            gain = merit.expected_revenue - present.expected_revenue
            gain += min(search.promised_weight * (merit.promised_revenue - present.promised_revenue), 0)
            score = merit.paid_kept, gain - search.port_cost * np.count_nonzero(np.array(choice)[:, : self.count])
            if score > best_score and self.market.keeps(*self._promised(drawn_mbps))[kept].all():
                best, best_score = choice, score
        return best

    def _least_change(self, search: Search) -> Choice:
        """Mends the paid tiers that no longer hold. Room that new customers have taken is not made good."""
        self._admit(0)
        sure = np.full(self.paid.size, self.confidence)
        mending = [
            replace(floors, mbps=np.minimum(floors.mbps, needs_mbps), confidence=sure)
            for floors, needs_mbps in zip(search.floors, self.market.needs_mbps(self.paid), strict=True)
        ]
        choice = [floors.repaired(own, floors.side.lines) for floors, own in zip(mending, self.stay, strict=True)]
        self._admit(self.request.room)
        return choice

    def _with_paid_tiers_rescued(self, choice: Choice) -> Choice:
        """The search does not feel a paid tier that is far out of reach, such as a long line's beside a cabinet.

        Its neighbours make way if the risk to it weighs more than the upgrades that they forgo.
        """
        market, drawn_mbps, refusals = self.market, self._drawn(choice, 0), 0
        at_risk = np.flatnonzero(~market.keeps(*self._promised(drawn_mbps)) & np.logical_not(market.faulty))
        for line in at_risk[np.argsort(-self._risk(drawn_mbps)[at_risk], kind="stable")]:
            trial_mbps = self._drawn(trial := self._making_way(choice, drawn_mbps, line), 0)
            forgone = self._merit(drawn_mbps).expected_revenue - self._merit(trial_mbps).expected_revenue
            saved = (self._risk(drawn_mbps) - self._risk(trial_mbps)) @ market.catalogue.price[market.present]
            if saved > 0 and forgone <= RESCUE_WORTH * saved:
                choice, drawn_mbps = trial, trial_mbps
            elif (refusals := refusals + 1) == MOST_REFUSALS:
                break
        return choice

    def _risk(self, drawn_mbps: Floats) -> Floats:
        """By line: the chance that its paid tier is not carried."""
        return 1 - self.market.keeps(*drawn_mbps[..., : self.count]).mean(axis=0)

    def _making_way(self, choice: Choice, drawn_mbps: Floats, line: int) -> Choice:
        """For the line's paid tier, or for as much of it as can be had."""
        found, safer, owed_mbps = [], paid_confidence(self.confidence), self.market.least_mbps(self.paid)
        self._admit(0)
        for side, own, needs_mbps, mbps in zip(self.sides, choice, owed_mbps, drawn_mbps, strict=True):
            owed = Floors.owed(side, needs_mbps, mbps, self.confidence, safer)
            trial, reach_mbps = make_way(owed, own, line, needs_mbps[line], self.confidence, by_tone=True)
            if trial is None:
                trial = make_way(owed, own, line, 0.99 * reach_mbps, self.confidence, by_tone=True)[0]
            found.append(own if trial is None else trial)
        self._admit(self.request.room)
        return found

    def _with_one_profile_for_newcomers(self, choice: Choice) -> Choice:
        """In each binder the loudest of theirs."""
        choice = [own.copy() for own in choice]
        for side, own in zip(self.sides, choice, strict=True):
            for lines in self.newcomers if self.request.room else ():
                own[lines] = own[lines[side.loudness[own[lines], lines].argmax()]]
        return choice

    def _sellable(self, crowded_mbps: Floats, drawn_mbps: Floats) -> Floats:
        """What may be sold so that newcomers take no tier away. A line's own tier stays for as long as it holds."""
        market, in_force, promised = self.market, self.request.in_force, self._promised(drawn_mbps)
        sellable = np.minimum(self._promised(crowded_mbps) * (SAFETY if self.request.room else 1), promised)
        for tiers in (market.present, in_force.tiers if in_force else np.full(self.count, NO_TIER)):
            needs = market.needs_mbps(tiers)
            sellable = np.maximum(sellable, needs * (promised >= needs).all(axis=0))
        return sellable

    def _rooms(self, choice: Choice, by_room: Sequence[Floats], tiers: Ints) -> list[room.Room]:
        holds = [self.market.catalogue.carries(tiers, *self._promised(drawn_mbps)) for drawn_mbps in by_room]
        rooms = []
        for line in self.newcomers[:, :1].ravel().tolist():
            near = self.sides[0].neighbours(line)
            count = sum(bool(each[near[near < self.count]].all()) for each in holds)
            down, up = (side.options[line][own[line]] for side, own in zip(self.sides, choice, strict=True))
            rooms.append(room.Room(*room.place_of(self.bundle, self.bundle.pairs[line]), count, down, up))
        return rooms
