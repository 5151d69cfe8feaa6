"""Which lines' answers a change of their study could have made untrue.

An answer stands unless its line's copper or port got worse, something in its binders got louder, or its report no
longer bears it out. Whatever is not known to be harmless counts as worse.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Direction, Hop, Pair
from dsm.channel.evidence import Attained, Character, Era, Evidence
from dsm.channel.limits import LineLimits
from dsm.channel.profiles import Profile

TOLERANCE = 0.05  # of a promised rate, for as long as no tier is lost
TOLERANCE_UNSEEN = 0.15  # the same for a rate under other settings than the report's
PROMISE_SIGMAS = 2.05  # a promise lies this many of its line's spreads below its reports
DB_PER_BIT, MOST_BITS, FEW_BITS = 3.0, 15, 4  # on a tone


class Rate(NamedTuple):
    promised_mbps: float
    expected_mbps: float
    needed_share: float  # of the promised rate, to keep the tiers that rest on it


class Answer(NamedTuple):
    """One direction of what a report must bear out."""

    static: Rate
    planned: Rate
    limits: LineLimits | None  # under the plan


Answers = Mapping[Direction, Answer]


def still_safe(old: Bundle, new: Bundle, answers: Mapping[str, Answers]) -> set[str]:
    """Of these answers, which held for `old`, the names of the lines for which they hold for `new`."""
    if (old.coupling.model, old.coupling.seed) != (new.coupling.model, new.coupling.seed):
        return set()
    if new.confidence > old.confidence:
        return set()
    change = _Change(old, new)
    known = answers.keys() & change.before.keys()
    own = [(change.before[pair.name], pair) for pair in new.pairs if pair.name in known]
    belied = {now.name for then, now in own if not change.is_borne_out(then, now, answers[now.name])}
    # A line without a rate of its own is rated by its like, and so falls with them.
    doubted, is_network_worse = change.doubted_cables(), _is_worse(old.character, new.character)
    unsafe = belied | change.recoupled() | {now.name for then, now in own if change.harms(then, now)}
    unsafe |= {
        now.name
        for _, now in own
        if not _is_rated(now) and (is_network_worse or any(name in doubted for name, _ in now.route))
    }
    safe = {now.name for _, now in own} - unsafe
    return safe - change.weakened_bonds(safe)


def reported_mbps(rate: Attained, profile: Profile) -> float:
    """Payload at the profile's target margin. Without the tones' bits, a margin is given its least worth."""
    spare_bits = 0 if rate.margin_db is None else (rate.margin_db - profile.target_margin_db) / DB_PER_BIT
    return float(profile.payload_mbps(rate.mbps)) * (1 + spare_bits / (MOST_BITS if spare_bits > 0 else FEW_BITS))


class _Louder(NamedTuple):
    """A line that may disturb its neighbours more."""

    pair: Pair
    shortened: frozenset[str] | None  # if that is all: these cables, and "" for its drop wire


class _Change:
    def __init__(self, old: Bundle, new: Bundle) -> None:
        self.old, self.new, self.bonds = old, new, _bonds(new)
        earlier, later = (*old.pairs, *old.outsiders), (*new.pairs, *new.outsiders)
        known = _by_lasting_name(earlier)
        self.before = {pair.name: known[key] for key, pair in _by_lasting_name(later).items() if key in known}
        self.louder: dict[Hop, list[_Louder]] = defaultdict(list)
        for pair in later:
            if (shortened := self._shortened(self.before.get(pair.name), pair)) != frozenset():
                for hop in pair.route:
                    self.louder[hop].append(_Louder(pair, shortened))
        self._alike_eras: dict[tuple[int | None, int | None], bool] = {}

    def harms(self, then: Pair, now: Pair) -> bool:
        if not self._is_same_line(then, now) or now.drop_m > then.drop_m:
            return True
        if self.old.port_of(then) != self.new.port_of(now):
            return True
        for (before, after), (_, binder) in zip(self._cables(then, now), now.route, strict=True):
            if after.length_m > before.length_m or _aliens(after, binder) - _aliens(before, binder):
                return True
        return any(self._reaches(louder, now, hop) for hop in now.route for louder in self.louder.get(hop, ()))

    def is_borne_out(self, then: Pair, now: Pair, answers: Answers) -> bool:
        said, says = then.evidence or Evidence(), now.evidence or Evidence()
        if (says.is_unstable and not said.is_unstable) or then.fault != now.fault == "may-worsen":
            return False
        is_same_era = self._is_same_era(said.era, says.era)
        if not _is_rated(now) and (_loss_db(says) > _loss_db(said) or says.family != said.family):
            return False
        profile = self.new.profiles[now.profile]
        for way in DIRECTIONS:
            former, rate = _rate(then, way), _rate(now, way)
            if rate is None:
                if said.attained(way) and says.attained(way) != said.attained(way):
                    return False
                continue
            if is_same_era and former and _lasting_mbps(rate, profile) >= _lasting_mbps(former, profile):
                continue
            answer, shown = answers[way], self._shown(now, answers[way], way)
            if not shown or not all(_bears_out(rate, profile, each, answer) for each in shown):
                return False
        return True

    def doubted_cables(self) -> set[str]:
        """Those of each line whose reports are its first, are gone, or say worse than they did."""
        before = {pair.name: pair for pair in self.old.witnesses} | self.before
        return {
            name
            for pair in (*self.new.pairs, *self.new.outsiders, *self.new.witnesses)
            if _says_worse(before.get(pair.name), pair)
            for name, _ in pair.route
        }

    def recoupled(self) -> set[str]:
        """The lines of each measured coupling that has come, gone or changed."""
        names = {pair.name: name for name, pair in self.before.items()}
        before = {(names.get(one), names.get(other), db) for one, other, db in self.old.coupling.measured_db}
        changed = {entry for entry in before if None not in entry} ^ set(self.new.coupling.measured_db)
        return {name for entry in changed for name in entry[:2] if name}

    def weakened_bonds(self, safe: set[str]) -> set[str]:
        """A bonded line's rate is that of all its pairs."""
        before, after = _bonds(self.old), self.bonds
        return {
            name
            for name in safe
            if not (pairs := after.get(name, {name})) <= safe
            or {self.before[each].name for each in pairs} != before.get(was := self.before[name].name, {was})
        }

    def _cables(self, then: Pair, now: Pair) -> Iterator[tuple[Cable, Cable]]:
        for (before, _), (after, _) in zip(then.route, now.route, strict=True):
            yield self.old.cables[before], self.new.cables[after]

    def _is_same_line(self, then: Pair, now: Pair) -> bool:
        """But for its lengths, its name and its reports."""
        return (
            [binder for _, binder in then.route] == [binder for _, binder in now.route]
            and (then.taps, then.estimate) == (now.taps, now.estimate)
            and all(_wire(self.old, before) == _wire(self.new, after) for before, after in self._cables(then, now))
        )

    def _shortened(self, then: Pair | None, now: Pair) -> frozenset[str] | None:
        """None if it is new, or has changed in more than its lengths."""
        if then is None or not self._is_same_line(then, now):
            return None
        # An outsider's group is known only if the study has lines in it.
        groups = self.old.vectoring_residual_db.keys() & self.new.vectoring_residual_db.keys()
        before, after = (
            bundle.port_of(pair if pair.vectoring_group in groups else replace(pair, vectoring_group=None))
            for bundle, pair in ((self.old, then), (self.new, now))
        )
        if before != after:
            return None
        cables = {after.name for before, after in self._cables(then, now) if after.length_m < before.length_m}
        return frozenset(cables | ({""} if now.drop_m < then.drop_m else set()))

    def _reaches(self, louder: _Louder, victim: Pair, hop: Hop) -> bool:
        """A shorter neighbour arrives stronger, unless the victim gains as much or upstream back-off evens it out."""
        neighbour, shortened = louder
        if neighbour.name == victim.name:
            return False
        if shortened is None:
            return True
        apart = shortened - {name for name, _ in victim.route}
        if any(name in apart for name, _ in neighbour.route[: neighbour.route.index(hop)]):
            return True
        own, other = self.new.profiles[victim.profile], self.new.profiles[neighbour.profile]
        return bool(apart) and not other.upbo and own.family == other.family

    def _is_same_era(self, then: int | None, now: int | None) -> bool:
        if (then, now) not in self._alike_eras:
            before, after = _era(self.old, then), _era(self.new, now)
            self._alike_eras[then, now] = all(
                before.port(pair.name) == after.port(name) for name, pair in self.before.items()
            )
        return self._alike_eras[then, now]

    def _shown(self, pair: Pair, answer: Answer, way: Direction) -> list[Rate]:
        """Its rate under the settings that it reported under; both rates if those were neither's."""
        assert pair.evidence is not None
        era = _era(self.new, pair.evidence.era)
        port, record = era.port(pair.name), self.new.port_of(pair)
        # A bonded line's answer is for all its pairs together.
        if pair.name in self.bonds or port is None or replace(port, down=record.down, up=record.up) != record:
            return []
        if all(each.limits(way) == LineLimits() for each in era.ports):
            return [answer.static]
        return [answer.planned] if port.limits(way) == answer.limits else [answer.static, answer.planned]


def _bears_out(report: Attained, profile: Profile, shown: Rate, answer: Answer) -> bool:
    """A rate under other settings is taken to fall by as much as the report lies under what was expected."""
    return reported_mbps(report, profile) >= shown.promised_mbps and all(
        _lasting_mbps(report, profile) >= max(1 - TOLERANCE, rate.needed_share) * shown.promised_mbps
        if rate.promised_mbps == shown.promised_mbps
        else reported_mbps(report, profile) >= max(1 - TOLERANCE_UNSEEN, rate.needed_share) * shown.expected_mbps
        for rate in (answer.static, answer.planned)
    )


def _by_lasting_name(pairs: tuple[Pair, ...]) -> dict[str, Pair]:
    """Leaves out a renamed line and a new one of its first name, which cannot be told apart."""
    counts = Counter(pair.lasting_name for pair in pairs)
    return {pair.lasting_name: pair for pair in pairs if counts[pair.lasting_name] == 1}


def _wire(bundle: Bundle, cable: Cable) -> object:
    return cable.first_name or cable.name, bundle.cable_types[cable.cable_type], cable.doubt


def _aliens(cable: Cable, binder: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for alien in cable.aliens:
        counts[alien.kind] += alien.count * (binder < 0 or alien.binder in (None, binder))
    return counts


def _bonds(bundle: Bundle) -> dict[str, set[str]]:
    """For each pair of a bonded line, all its pairs."""
    bonds: dict[str, set[str]] = {}
    for pair in bundle.pairs:
        if pair.bonded_to:
            bonds[pair.name] = bonds.setdefault(pair.bonded_to, {pair.bonded_to})
            bonds[pair.name].add(pair.name)
    return bonds


def _era(bundle: Bundle, era: int | None) -> Era:
    if era is not None:
        return bundle.eras[era]
    return Era.of({pair.name: bundle.port_of(pair) for pair in (*bundle.pairs, *bundle.outsiders)})


def _rate(pair: Pair, way: Direction) -> Attained | None:
    """A rate that its port may have capped tells of no weakness."""
    rate = pair.evidence.attained(way) if pair.evidence else None
    return None if rate is None or rate.at_least else rate


def _is_rated(pair: Pair) -> bool:
    return any(_rate(pair, way) for way in DIRECTIONS)


def _says_worse(then: Pair | None, now: Pair) -> bool:
    said, says = (then and then.evidence) or Evidence(), now.evidence or Evidence()
    if _loss_db(says) > _loss_db(said) or (_loss_db(said) and not _loss_db(says)):
        return True
    for way in DIRECTIONS:
        former, rate = said.attained(way), says.attained(way)
        if former is None or rate is None:
            if former != rate:
                return True
        elif rate.mbps < former.mbps or (rate.margin_db or 0) < (former.margin_db or 0):
            return True
    return False


def _lasting_mbps(rate: Attained, profile: Profile) -> float:
    """What could be promised on this report."""
    return reported_mbps(rate, profile) * math.exp(-PROMISE_SIGMAS * rate.spread)


def _loss_db(evidence: Evidence) -> float:
    return evidence.attenuation.loss_db if evidence.attenuation else evidence.kl0_db or 0


def _is_worse(old: Character, new: Character) -> bool:
    """At the bad end of any belief, which is where promises lie."""
    beliefs = ("length_bias", "coupling_db", "home_noise_db", "dslam_noise_db", "modem_loss_db")
    before, after = (
        [getattr(each, name).mean + PROMISE_SIGMAS * getattr(each, name).doubt for name in beliefs]
        + [each.length_spread, each.modem_spread_db]
        for each in (old, new)
    )
    return any(now > then for then, now in zip(before, after, strict=True))
