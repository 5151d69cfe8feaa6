"""A study's ports, the settings that each may take, and the rates that may be sold under a choice among them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from dsm.assignment import room
from dsm.assignment.back_off import standard_back_off
from dsm.assignment.care import USUAL_CARE, Care
from dsm.assignment.choices import Choices, Settings, options_of
from dsm.assignment.customers import Customers
from dsm.assignment.library import library_of
from dsm.assignment.minimum_rates import MinimumRates
from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels
from dsm.plausible.channels import held_mbps, new_channels, paid_confidence
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.units import Bools, Floats, Ints

Choice = Sequence[Ints]  # down and up
SAFETY = 0.99  # a real newcomer's couplings are other draws than a stand-in's


@dataclass(frozen=True, eq=False)
class InForce:
    settings: Settings
    tiers: Ints  # that it promises
    rooms: Sequence[room.Room] = ()
    is_approved: bool = True  # or else it is merely the best that is known, and cheap to depart from


@dataclass(frozen=True, eq=False)
class Request:
    bundle: Bundle
    market: Market
    shares: Mapping[tuple[str, str], int]  # of the spectrum profiles, by serving site and base profile
    room: int = 0  # more customers a binder
    in_force: InForce | None = None
    known: Sequence[InForce] = ()  # plans that the recommended one must be no worse than, such as the offers
    care: Care = USUAL_CARE


class Rated(NamedTuple):
    """Rates are (2, lines)."""

    settings: Settings
    rooms: list[room.Room]
    sellable_mbps: Floats  # while room is kept
    promised_mbps: Floats


class Merit(NamedTuple):
    paid_kept: int
    expected_revenue: float  # by `dsm.tiers.gain`


class StudyPorts:
    """Its lines are the study's, and then the newcomers that plans keep room for. Draws are (2, draws, lines)."""

    def __init__(self, request: Request, channels: PlausibleChannels | None = None) -> None:
        """`channels` are those of the bundle with its newcomers, if they are at hand."""
        self.request, self.count, self.confidence = request, len(request.bundle.pairs), request.bundle.confidence
        self.bundle = room.with_newcomers(request.bundle, request.room)
        self.channels = channels or new_channels(self.bundle)
        self.market = replace(request.market, faulty=self.channels.is_faulty[: self.count])
        total, binders = len(self.bundle.pairs), room.binders(request.bundle)
        self.newcomers = np.arange(self.count, total).reshape(len(binders), request.room)
        # A newcomer pays for what most of its binder do.
        usual = [Counter(self.market.present[lines].tolist()).most_common(1)[0][0] for lines in binders]
        self.paid = np.r_[self.market.present, np.repeat(usual, request.room)].astype(int)
        self.static: Settings = [LineLimits()] * total, [LineLimits()] * total
        self.static_mbps = self.drawn_under(self.static)
        self.static_without_room_mbps = self.drawn_under(self.static, with_room=False)
        self.back_off = self._back_off()
        now = self._with_newcomers(request.in_force) if request.in_force else self.static
        self.customers = Customers(self.channels, self.market.catalogue, self.paid, request.care)
        options = options_of(now, self.back_off, self.customers.spared(library_of(self.bundle, request.shares)))
        for plan in map(self._with_newcomers, request.known):
            for own, setting in zip(chain(*options), chain(*plan), strict=True):
                own += [setting] * (setting not in own)
        self.directions = [Choices(self.channels, *each) for each in zip(DIRECTIONS, options, strict=True)]
        self.unchanged: Choice = [np.zeros(total, dtype=int)] * 2
        self.standard: Choice = [
            choices.choice_of(own) for choices, own in zip(self.directions, self.back_off, strict=True)
        ]

    def choice_of(self, plan: InForce) -> Choice:
        settings = self._with_newcomers(plan)
        return [choices.choice_of(own) for choices, own in zip(self.directions, settings, strict=True)]

    def drawn_under(self, settings: Settings, with_room: bool = True) -> Floats:
        drawn, absent = [], () if with_room else set(self.newcomers.ravel().tolist())
        for direction, limits in zip(DIRECTIONS, settings, strict=True):
            ports = [None if at in absent else port for at, port in enumerate(self.channels.ports(direction, limits))]
            draws = self.channels.draws[direction]
            drawn.append(draws.mbps(draws.transmission(ports, loud_outsiders=True)))
            drawn[-1] = drawn[-1] * self.channels.factor_under(direction, limits)
        return self.channels.bonds.combined(np.array(drawn))

    def drawn(self, choice: Choice, newcomers: int = 0) -> Floats:
        self.admit(newcomers)
        drawn_mbps = np.array([choices.mbps(own) for choices, own in zip(self.directions, choice, strict=True)])
        self.admit(self.request.room)
        return drawn_mbps

    def admit(self, newcomers: int) -> None:
        """So many of each binder's; the rest are silent."""
        for choices in self.directions:
            choices.is_silent[self.newcomers] = np.arange(self.request.room) >= newcomers

    def promised(self, drawn_mbps: Floats) -> Floats:
        return held_mbps(drawn_mbps[..., : self.count].transpose(1, 0, 2), self.confidence)

    def kept(self, drawn_mbps: Floats) -> Bools:
        """Whether each line can be promised its paid tier."""
        return self.market.keeps(*self.promised(drawn_mbps))

    def takings(self, drawn_mbps: Floats) -> Takings:
        return Takings.of(self.market, drawn_mbps[..., : self.count], self.static_without_room_mbps[..., : self.count])

    def merit(self, drawn_mbps: Floats) -> Merit:
        revenue = self.takings(drawn_mbps).revenue(self.market.take_up).sum(axis=1).mean()
        return Merit(int(self.kept(drawn_mbps).sum()), float(revenue))

    @cached_property
    def trouble_cost(self) -> list[Floats]:
        """By direction, (options, lines): the price of the bad evenings that each option is expected to bring."""
        price = self.customers.trouble_price * (self.directions[0].lines < self.count)
        return [price * self.customers.added_risk(at, each.options) for at, each in enumerate(self.directions)]

    @cached_property
    def owed_mbps(self) -> Floats:
        """(2, lines)."""
        return self.customers.owed_mbps(self.market.least_mbps(self.paid))

    def net_revenue(self, choice: Choice, drawn_mbps: Floats) -> float:
        """To expect, less the price of trouble."""
        lines = np.arange(self.count)
        trouble = sum(cost[own[lines], lines].sum() for cost, own in zip(self.trouble_cost, choice, strict=True))
        return self.merit(drawn_mbps).expected_revenue - float(trouble)

    def minimum_rates(self, drawn_mbps: Floats) -> list[MinimumRates]:
        """The paid tiers, as surely as these draws carry them."""
        needs_mbps, safer = self.owed_mbps, paid_confidence(self.confidence)
        return [
            MinimumRates.owed(*each, self.confidence, safer)
            for each in zip(self.directions, needs_mbps, drawn_mbps, strict=True)
        ]

    def rated(self, choice: Choice) -> Rated:
        choice = self._with_one_profile_for_newcomers(choice)
        down, up = (choices.limits(own)[: self.count] for choices, own in zip(self.directions, choice, strict=True))
        by_room = [self.drawn(choice, count) for count in range(self.request.room + 1)]
        sellable_mbps = self.sellable(by_room[-1], by_room[0])
        rooms = self._rooms(choice, by_room[1:], self.market.best(*sellable_mbps))
        return Rated((down, up), rooms, sellable_mbps, self.promised(by_room[0]))

    def sellable(self, crowded_mbps: Floats, drawn_mbps: Floats) -> Floats:
        """What may be sold so that newcomers take no tier away. A line's own tier stays for as long as it holds."""
        market, in_force, promised = self.market, self.request.in_force, self.promised(drawn_mbps)
        sellable = np.minimum(self.promised(crowded_mbps) * (SAFETY if self.request.room else 1), promised)
        for tiers in (market.present, in_force.tiers if in_force else np.full(self.count, NO_TIER)):
            needs = market.needs_mbps(tiers)
            sellable = np.maximum(sellable, needs * (promised >= needs).all(axis=0))
        return sellable

    def _with_newcomers(self, in_force: InForce) -> Settings:
        added = [room.settings_for(self.bundle, pair, in_force.rooms) for pair in self.bundle.pairs[self.count :]]
        down, up = ([*own, *(each[at] for each in added)] for at, own in enumerate(in_force.settings))
        return down, up

    def _back_off(self) -> Settings:
        """DPBO and UPBO where the plant has none, each if it does more good than harm."""
        standard = standard_back_off(self.bundle)
        if standard == self.static:
            return self.static
        both = (self.static, self.static_mbps), (standard, self.drawn_under(standard))
        trials = [((down[0], up[1]), np.array([a[0], b[1]])) for down, a in both for up, b in both]
        return max(trials, key=lambda trial: self.merit(trial[1]))[0]

    def _with_one_profile_for_newcomers(self, choice: Choice) -> Choice:
        """In each binder the loudest of theirs."""
        choice = [own.copy() for own in choice]
        for choices, own in zip(self.directions, choice, strict=True):
            for lines in self.newcomers if self.request.room else ():
                own[lines] = own[lines[choices.loudness[own[lines], lines].argmax()]]
        return choice

    def _rooms(self, choice: Choice, by_room: Sequence[Floats], tiers: Ints) -> list[room.Room]:
        holds = [self.market.catalogue.carries(tiers, *self.promised(drawn_mbps)) for drawn_mbps in by_room]
        rooms = []
        for line in self.newcomers[:, :1].ravel().tolist():
            near = self.directions[0].neighbours(line)
            count = sum(bool(each[near[near < self.count]].all()) for each in holds)
            down, up = (choices.options[line][own[line]] for choices, own in zip(self.directions, choice, strict=True))
            rooms.append(room.Room(*room.place_of(self.bundle, self.bundle.pairs[line]), count, down, up))
        return rooms
