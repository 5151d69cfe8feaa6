"""Both directions of a bundle's plausible channels, and the rates that are read off them."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from dsm.channel.bonding import Bonds
from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.channel.evidence import Evidence, Port
from dsm.channel.limits import LineLimits
from dsm.measurement.evidence import with_captures_as_evidence
from dsm.memory import give_back_memory
from dsm.plausible import typical
from dsm.plausible.before_plans import static_factor, twins_before_plans
from dsm.plausible.conditioning import SMALL_MBPS, condition_on_reports, reported_and_drawn_mbps
from dsm.plausible.draws import DrawnCopper, Draws
from dsm.plausible.evening_noise import EveningNoise
from dsm.plausible.lengths import Survey
from dsm.plausible.loops import Loops
from dsm.plausible.sampling import Sampler
from dsm.units import Bools, Floats, Ints, from_db

Confidence = TypeVar("Confidence", float, Floats)
FEWEST_DRAWS, DRAWS_IN_TAIL, SCREENING_DRAWS = 128, 2.5, 32
MOST_RATED = 200
PAID_RISK_SHARE = 0.25
# A line is far from its like beyond this many of their standard deviations, and beyond this ratio. Real ports often
# hold the upstream back.
FAR_SIGMAS, FAR_RATIO = 3.5, {"down": 0.7, "up": 0.45}
# A line's couplings are the same both ways, so what its upstream showed of them counts downstream, in part.
SHARED_CROSSTALK, MOST_SHARED_DB = 0.6, 3.0


class Rates(NamedTuple):
    """Payload in Mbit/s, by line."""

    promised_mbps: Floats
    expected_mbps: Floats


class Likeness(NamedTuple):
    """One direction's reported rates beside those of lines like each, under the same settings. NaN without a report."""

    reported_mbps: Floats
    usual_mbps: Floats
    sigmas: Floats  # by how many standard deviations the report lies above the usual rate

    @classmethod
    def of(cls, draws: Draws) -> "Likeness":
        reported_mbps, drawn_mbps = reported_and_drawn_mbps(draws)
        low, usual, high = np.log(np.quantile(drawn_mbps, (0.16, 0.5, 0.84), axis=0) + SMALL_MBPS)
        attained = [(pair.evidence or Evidence()).attained(draws.direction) for pair in draws.copper.bundle.pairs]
        above = np.log(reported_mbps + SMALL_MBPS) - usual
        above[[bool(each and each.at_least) for each in attained] & (above < 0)] = np.nan
        spread = np.hypot(
            np.where(above < 0, usual - low, high - usual), [each.spread if each else 1 for each in attained]
        )
        return cls(reported_mbps, np.exp(usual) - SMALL_MBPS, above / spread)

    def far_below(self, direction: Direction) -> Bools:
        return (self.sigmas < -FAR_SIGMAS) & (self.reported_mbps < FAR_RATIO[direction] * self.usual_mbps)

    def far_above(self, direction: Direction) -> Bools:
        return (self.sigmas > FAR_SIGMAS) & (self.reported_mbps * FAR_RATIO[direction] > self.usual_mbps)


def likeness(survey: Survey, draw_count: int = SCREENING_DRAWS) -> dict[Direction, Likeness]:
    copper = DrawnCopper(survey, Sampler(survey.loops.bundle.coupling.seed, draw_count))
    return {direction: Likeness.of(Draws(copper, direction)) for direction in DIRECTIONS}


class PlausibleChannels:
    """Draws of all that a bundle's records leave open, held to its lines' reports and captures."""

    bundle: Bundle
    survey: Survey
    likeness: dict[Direction, Likeness]  # empty without reports
    _static_factor: Mapping[Direction, Floats] = {}

    def __init__(self, bundle: Bundle) -> None:
        self._screen(with_captures_as_evidence(bundle))
        if (corrected := self._with_corrected_records()) != self.bundle:
            self._screen(corrected)
        bundle, loops = self.bundle, self.survey.loops
        self.is_faulty = np.array([bool(pair.evidence and pair.evidence.is_unstable) for pair in bundle.pairs])
        self.is_faulty |= [pair.fault == "may-worsen" for pair in bundle.pairs]
        for direction, alike in self.likeness.items():
            self.is_faulty |= alike.far_below(direction)
        if self.is_faulty.any():
            self.survey = Survey(loops, bundle.character, barred=np.flatnonzero(self.is_faulty).tolist())
        draw_count = max(FEWEST_DRAWS, math.ceil(round(DRAWS_IN_TAIL / (1 - bundle.confidence), 6)))
        self.copper = DrawnCopper(self.survey, Sampler(bundle.coupling.seed, draw_count))
        self.draws = {direction: Draws(self.copper, direction) for direction in DIRECTIONS}
        for draws in self.draws.values():
            draws.take_slow_tail()
        if self.likeness:
            self._condition()

    @classmethod
    def of_draws(cls, draws: dict[Direction, Draws], is_faulty: Bools) -> "PlausibleChannels":
        """Of draws that need no holding to reports."""
        channels = cls.__new__(cls)
        channels.draws, channels.copper, channels.is_faulty = draws, draws["down"].copper, is_faulty
        channels.bundle, channels.survey, channels.likeness = channels.copper.bundle, channels.copper.survey, {}
        return channels

    @cached_property
    def bonds(self) -> Bonds:
        return Bonds(self.bundle.pairs)

    @cached_property
    def evening(self) -> EveningNoise:
        return EveningNoise(self.draws)

    def ports(self, direction: Direction, limits: Sequence[LineLimits] | None = None) -> list[Port]:
        """Of the lines under these limits, and then of the outsiders."""
        ports = list(self.copper.on_record)
        limited = cache(lambda port, own: replace(port, **{direction: own}))
        for line, own in enumerate(limits or ()):
            ports[line] = limited(ports[line], own)
        return ports

    def drawn_mbps(
        self, direction: Direction, limits: Sequence[LineLimits] | None = None, loud_outsiders: bool = False
    ) -> Floats:
        """(draws, lines) payload rates under these port settings, or on static spectra."""
        draws = self.draws[direction]
        mbps = draws.mbps(draws.transmission(self.ports(direction, limits), loud_outsiders))
        return self.bonds.combined(mbps * self.factor_under(direction, limits or ()))

    def factor_under(self, direction: Direction, limits: Sequence[LineLimits]) -> Floats | float:
        """Of the draws' rates. Static spectra are rated on the reports that were made on them."""
        is_static = direction in self._static_factor and set(limits) <= {LineLimits()}
        return self._static_factor[direction] if is_static else 1.0

    def rates(self, direction: Direction, limits: Sequence[LineLimits] | None = None) -> Rates:
        """A promise allows for other studies' plans, under which their lines may send all that their masks allow."""
        if not (rates := self._rated.get(key := (direction, *(limits or ())))):
            usual_mbps = self.drawn_mbps(direction, limits)
            worst_mbps = (
                self.drawn_mbps(direction, limits, loud_outsiders=True) if self.bundle.outsiders else usual_mbps
            )
            if len(self._rated) >= MOST_RATED:
                self._rated.clear()
            rates = self._rated[key] = Rates(
                held_mbps(worst_mbps, self.bundle.confidence), np.median(usual_mbps, axis=0)
            )
        return Rates(*(mbps.copy() for mbps in rates))

    @cached_property
    def _rated(self) -> dict[tuple[object, ...], Rates]:
        """A search rates the settings that it ends on, and its caller then asks again."""
        return {}

    @property
    def plausible(self) -> "PlausibleChannels":
        """Those by which faults and records are judged."""
        return self

    def doubted_mbps(self, direction: Direction, limits: Sequence[LineLimits], draw_count: int) -> Floats:
        """(draws, lines), for the confidence of a tier. The count is for a kind that has no draws of its own."""
        return self.drawn_mbps(direction, limits, loud_outsiders=True)

    def reception_mw_hz(
        self, direction: Direction, limits: Sequence[LineLimits], line: int
    ) -> tuple[Ints, Floats, Floats, Floats]:
        """At one line's receiver: the tones, its signal, its noise, and the (lines, K) crosstalk from each line."""
        return self.draws[direction].groups.tones, *typical.reception_mw_hz(self, direction, limits, line)

    def _screen(self, bundle: Bundle) -> None:
        self.bundle, self.survey = bundle, Survey(Loops(bundle), bundle.character)
        self.likeness = likeness(self.survey) if any(pair.evidence for pair in bundle.pairs) else {}

    def _with_corrected_records(self) -> Bundle:
        """A report far above its like, on a line whose record has changed since, shows that the record was wrong.

        It is read under today's record. Otherwise the line would be credited with that change a second time.
        """
        bundle, pairs = self.bundle, list(self.bundle.pairs)
        far_above = [alike.far_above(direction) for direction, alike in self.likeness.items()]
        for line in np.flatnonzero(np.any(far_above, axis=0)):
            pair, now = pairs[line], bundle.port_of(pairs[line])
            if pair.evidence and pair.evidence.era is not None:
                then = bundle.eras[pair.evidence.era].port(pair.name)
                if then and (then.profile, then.residual_db) != (now.profile, now.residual_db):
                    pairs[line] = replace(pair, evidence=replace(pair.evidence, era=None))
        return replace(bundle, pairs=tuple(pairs))

    def _condition(self) -> None:
        for draws in self.draws.values():
            draws.take_lone_losses()
        before = twins_before_plans(self.draws)
        for both in filter(None, (self.draws, before)):
            raised_db = SHARED_CROSSTALK * condition_on_reports(both["up"], self.is_faulty)
            both["down"].raise_crosstalk(from_db(np.clip(raised_db, -MOST_SHARED_DB, MOST_SHARED_DB)))
            condition_on_reports(both["down"], self.is_faulty)
        self._static_factor = {way: static_factor(self.draws[way], own) for way, own in before.items()}
        self.evening.add_to_bad_lines()


def held_mbps(drawn_mbps: Floats, confidence: float | Floats) -> Floats:
    """The rates that one more draw reaches with this probability, which may be by line. Draws are on the first axis.

    Of n draws, the k-th lowest is undercut with a probability of k / (n + 1).
    """
    place = np.maximum((1 - confidence) * (len(drawn_mbps) + 1) - 1, 0)
    rising = np.moveaxis(drawn_mbps, 0, -1).copy()  # sorting is quickest along the last axis
    rising.sort()
    below = np.asarray(place).astype(int)
    lines, above = np.arange(below.size), np.minimum(below + 1, len(drawn_mbps) - 1)
    lower, upper = (rising[..., lines, at] if below.ndim else rising[..., at] for at in (below, above))
    return lower + place % 1 * (upper - lower)


def among_worst(confidence: Confidence, draw_count: int, kept_count: int) -> Confidence:
    """What gives `held_mbps` the same rates on just the lowest draws."""
    return 1 - (1 - confidence) * (draw_count + 1) / (kept_count + 1)


def paid_confidence(confidence: float) -> float:
    """A tier that is paid for must hold more surely than a prospect's."""
    return 1 - PAID_RISK_SHARE * (1 - confidence)


def new_channels(bundle: Bundle) -> PlausibleChannels:
    """Of the kind that its coupling setting asks for."""
    from dsm.plausible.one_channel import OneChannel  # it builds on this module

    return PlausibleChannels(bundle) if bundle.is_plausible else OneChannel(bundle)


def channels_of(bundle: Bundle) -> PlausibleChannels:
    """The last bundle's are kept, as a study's jobs follow each other. They must not be changed."""
    return _channels_of(msgspec.msgpack.encode(bundle, order="deterministic"))


def forget_channels() -> None:
    """Before others are made, or two studies would be in memory at once."""
    _channels_of.cache_clear()
    give_back_memory()


@lru_cache(1)
def _channels_of(encoded: bytes) -> PlausibleChannels:
    forget_channels()
    return new_channels(msgspec.msgpack.decode(encoded, type=Bundle))
