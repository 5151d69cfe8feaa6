"""One direction's channel in every draw, in factored form, and its rates under any port settings."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.channel.aliens import alien_noise_mw_hz
from dsm.channel.back_off import upbo_limit_mw_hz
from dsm.channel.bundle import OPPOSITE, Direction
from dsm.channel.evidence import Belief, Port
from dsm.channel.masks import port_mask_mw_hz, tones_used
from dsm.channel.measured import measured_gain
from dsm.channel.options import Dpbo
from dsm.channel.profiles import SYMBOL_RATE_HZ, TONE_SPACING_HZ, Profile
from dsm.channel.reception import BACKGROUND_MW_HZ, near_end_paths
from dsm.channel.routes import Copper, Routing
from dsm.plausible import kernels
from dsm.plausible.couplings import Couplings
from dsm.plausible.lengths import KL0_MHZ, KL0_TONES, ONE_MHZ, Lengths, Survey, kl0_db
from dsm.plausible.loops import home_wire, loss_db_m
from dsm.plausible.sampling import Sampler
from dsm.plausible.tone_groups import ToneGroups
from dsm.units import BPS_PER_MBPS, Floats, Ints, from_db, to_db

DEEPEST_LOSS_DB = 150.0  # carries nothing, and keeps products within single precision
TAPPED_SHARE, HOME_TAP_M = 0.12, (2.0, 20.0)  # of homes, with an open stub of in-house wiring
HOME_NOISE_HALVES_AT_MHZ = 4.0  # its excess in dB; appliances are loudest at low frequencies
DSLAM_NOISE_SPREAD_DB = 0.5
BELOW_WORST_CASE_DB = Belief(7.0, 3.0)  # for aliens and NEXT, whose models are exceeded once in a hundred
# Real modems load no more on the lowest upstream band, whatever its SNR.
LOW_BAND_BIT_CAP, LOW_BAND_LAST_TONE = 13, 63
NO_UPBO = 1e20


class DrawnCopper:
    """What both directions of a draw share."""

    def __init__(self, survey: Survey, sampler: Sampler, lengths: Lengths | None = None) -> None:
        self.survey, self.sampler, self.loops = survey, sampler, survey.loops
        self.bundle = bundle = self.loops.bundle
        self.line_count, self.sender_count = len(bundle.pairs), len(bundle.pairs) + len(bundle.outsiders)
        self.stretch, own_m = lengths or survey.draw(sampler)
        self.wire_m = own_m + self.loops.drop_m
        self.couplings = Couplings(self.loops, sampler, self.loops.length_m * self.stretch.mean(axis=0))
        tapped = sampler.uniform("tap", self.loops.keys) / TAPPED_SHARE
        self.tap_m = np.where(tapped < 1, np.interp(tapped, (0, 1), HOME_TAP_M), 0)
        ports: dict[Port, Port] = {}  # like ports are one object, which is quick to compare
        self.on_record = [
            ports.setdefault(port, port) for port in map(bundle.port_of, self.loops.lines[: self.sender_count])
        ]

    def loss_db(self, through: Floats, lines: Ints, mhz: Floats) -> Floats:
        """(draws, paths, frequencies) along these (paths, cables), and on to these lines' modems."""
        routes, route_of_path = _unique_rows(through)
        cable_db = self.loops.cable_loss_db(mhz).astype(np.float32)
        route_db = (routes * self.stretch[:, None]).astype(np.float32) @ cable_db
        wire = np.ascontiguousarray(self.wire_m[:, lines], np.float32), loss_db_m(home_wire(mhz)).astype(np.float32)
        return kernels.with_home_wire(route_db, route_of_path, *wire)

    @cached_property
    def kl0_db(self) -> Floats:
        """(draws, senders)."""
        lines = np.arange(self.sender_count)
        return kl0_db(self.loss_db(self.loops.routes[lines], lines, KL0_MHZ) + self.loops.tap_loss_db(KL0_TONES)[lines])


@dataclass(frozen=True, eq=False)
class Transmission:
    """Port settings as the kernels take them."""

    psd: Floats  # (1 or draws, senders, G)
    residual: Floats  # (entries,) the share of FEXT that vectoring leaves
    per_gap: Floats  # (lines,)
    cap: Floats  # (lines, G)
    mbps_per_bit: Floats  # (lines,) payload

    @cached_property
    def snr_cap(self) -> Floats:
        """The SNR over the gap at which a group's mean reaches the cap."""
        return np.exp2(self.cap + np.float32(0.5)) - 1


class Draws:
    """A line's SNR is gain × psd / (noise + crosstalk), as a (draws, lines, G) array."""

    def __init__(self, copper: DrawnCopper, direction: Direction) -> None:
        self.copper, self.direction = copper, direction
        bundle, count, sampler = copper.bundle, copper.line_count, copper.sampler
        former = (port for era in bundle.eras for port in era.ports)
        self.groups = ToneGroups((port.profile for port in (*copper.on_record, *former)), direction)
        self.keys = copper.loops.keys[:count]
        self._levels: dict[Port, tuple[Floats, Floats]] = {}
        self._masks_mw_hz: dict[tuple[Profile, Dpbo | None], Floats] = {}

        self.leg, self._leg_line, through = copper.couplings.legs(direction)
        end_taps_db = copper.loops.tap_loss_db(self.groups.middle, at_end_only=True)
        self.leg_gain = self._gain(through, self._leg_line, end_taps_db)
        self.leg_gain *= (self.groups.mhz**2).astype(np.float32)
        self.gain = self._gain(
            copper.loops.routes[:count], np.arange(count), copper.loops.tap_loss_db(self.groups.middle)
        )
        self.noise_excess_db, self.noise = self._noise()
        # (lines, G): a noise in the home over the signal that it meets there, for a noise and a PSD of 1.
        self.home_pickup = 1 / geometric_mean(self.gain) if direction == "down" else np.ones_like(self.gain[0])
        self._noise_unit: dict[int, Floats] = {}
        self._crosstalk_factor = np.ones(self.gain.shape[:2])
        self._take_measured_hlog()
        modem_db = sampler.network("modem loss", bundle.character.modem_loss_db)
        modem_db = modem_db + bundle.character.modem_spread_db * sampler.normal(f"modem {direction}", self.keys)
        self.modem_loss = from_db(modem_db).astype(np.float32)
        self.gain /= self.modem_loss[..., None]
        self.scale: Floats = np.ones(self.gain.shape[:2])  # of the rates, for what no SNR explains

    def transmission(self, ports: Sequence[Port | None], loud_outsiders: bool = False) -> Transmission:
        """`ports` are those of the lines and then the outsiders; None is silent."""
        copper, groups = self.copper, self.groups
        count, couplings = copper.line_count, copper.couplings
        known = [port or on_record for port, on_record in zip(ports, copper.on_record, strict=True)]
        kinds: dict[Port, int] = {}
        kind = [kinds.setdefault(port, len(kinds)) for port in known]
        allowed, reference = np.array(list(map(self.levels, kinds)), np.float32).transpose(1, 0, 2).take(kind, axis=1)
        allowed[[port is None for port in ports]] = 0
        budget = np.array(list(map(self.budget, kinds)))[kind]
        if loud_outsiders:
            budget[count:] = np.inf
        has_upbo = (reference < NO_UPBO / 2).any()
        boost = self.upbo_boost if has_upbo else np.ones((1, *allowed.shape), np.float32)

        numbers: dict[str | None, int] = {None: 0}
        vectoring = np.array([numbers.setdefault(port.vectoring_group, len(numbers)) for port in known])
        together = vectoring[couplings.victim] == vectoring[couplings.disturber]
        residual = from_db([port.residual_db for port in known])[couplings.victim]
        profiles = [port.profile for port in known[:count]]
        cap = np.array([profile.bit_cap for profile in profiles], np.float32)[:, None]
        is_low_band = (self.direction == "up") & (groups.middle <= LOW_BAND_LAST_TONE)
        return Transmission(
            psd=kernels.sent(allowed, reference, boost, groups.width, budget),
            residual=np.where(together, residual, 1).astype(np.float32),
            per_gap=from_db([-profile.gap_db for profile in profiles]).astype(np.float32),
            cap=np.where(is_low_band, np.minimum(cap, LOW_BAND_BIT_CAP), cap),
            mbps_per_bit=np.array([profile.net_efficiency for profile in profiles]) * SYMBOL_RATE_HZ / BPS_PER_MBPS,
        )

    def crosstalk(self, sending: Transmission) -> Floats:
        return self.crosstalk_under(sending, sending.psd, np.arange(self.copper.line_count))

    def mbps(self, sending: Transmission, fext: Floats | None = None) -> Floats:
        """(draws, lines) payload rates."""
        fext = self.crosstalk(sending) if fext is None else fext
        return self.mbps_under(sending, sending.psd[None], fext, np.arange(self.copper.line_count))[0]

    def crosstalk_under(self, sending: Transmission, psd: Floats, lines: Ints) -> Floats:
        """At some lines, with other spectra."""
        each = self.copper.couplings
        paths = self.leg_gain, each.per_mhz2, sending.residual, each.first
        if self.direction == "down":
            return kernels.crosstalk_down(*paths, each.disturber, self.leg, psd, lines)
        return kernels.crosstalk_up(*paths, self._leg_line, self.leg, psd, lines)

    def mbps_under(self, sending: Transmission, psd: Floats, fext: Floats, lines: Ints) -> Floats:
        """(spectra, draws, lines), with `psd` (spectra, 1 or draws, senders, G)."""
        bits = kernels.bits(self.gain, self.noise, fext, psd, sending.per_gap, sending.cap, self.groups.width, lines)
        return bits * (sending.mbps_per_bit[lines] * self.scale[:, lines])

    def picked_by_line(self, picked: Ints) -> "Draws":
        """Draws put together from those that each line picks, (draws, lines). They serve `mbps_under` alone.

        A line's rate rests on its own loss, noise and couplings, and hardly on the draws of its neighbours.
        """
        few, lines = copy(self), np.arange(self.copper.line_count)
        few.gain, few.noise, few.scale = (each[picked, lines] for each in (self.gain, self.noise, self.scale))
        legs = np.arange(self._leg_line.size)
        few.leg_gain = np.ascontiguousarray(self.leg_gain[self.for_senders(picked)[:, self._leg_line], legs])
        few.copper = copy(self.copper)
        few.copper.couplings = each = copy(self.copper.couplings)
        each.per_mhz2 = np.ascontiguousarray(each.per_mhz2[picked[:, each.victim], np.arange(each.victim.size)])
        return few

    def for_senders(self, picked: Ints) -> Ints:
        """Outsiders take the first draws."""
        first = np.tile(np.arange(len(picked))[:, None], self.copper.sender_count - self.copper.line_count)
        return np.hstack([picked, first])

    def typical_psd(self, lines: Ints, ports: Sequence[Port]) -> Floats:
        """(len(lines), G): what these lines send on these ports, at their usual electrical length."""
        allowed, reference = np.array(list(map(self.levels, ports)), np.float32).transpose(1, 0, 2).copy()
        boost = _power_gain(-np.median(self.copper.kl0_db, axis=0)[lines, None] * np.sqrt(self.groups.mhz))
        return kernels.sent(allowed, reference, boost[None], self.groups.width, np.array([*map(self.budget, ports)]))[0]

    def twin(self, copper: DrawnCopper) -> "Draws":
        """To be held to other reports: those of this copper's bundle."""
        other = copy(self)
        other.copper, other.gain, other.noise, other.scale = (
            copper,
            self.gain.copy(),
            self.noise.copy(),
            self.scale.copy(),
        )
        return other

    def take_slow_tail(self) -> None:
        """In some draws each line is one of the network's slow ones. Its own report then says whether it is."""
        if (tail := self.copper.bundle.character.slow_tail(self.direction)).share:
            place = self.copper.sampler.uniform("slow line", self.keys) / tail.share
            self.scale *= np.where(place < 1, np.interp(place, np.linspace(0, 1, len(tail.ratios)), tail.ratios), 1)

    def levels(self, port: Port) -> tuple[Floats, Floats]:
        """What the port may send but for UPBO and its power; and what UPBO would allow at no length."""
        if port not in self._levels:
            groups, (profile, dpbo), limits = self.groups, port.with_back_off(), port.limits(self.direction)
            if (profile, dpbo) not in self._masks_mw_hz:
                self._masks_mw_hz[profile, dpbo] = port_mask_mw_hz(profile, self.direction, groups.tones, dpbo, None)
            allowed = groups.mean_level(
                np.minimum(self._masks_mw_hz[profile, dpbo], limits.ceiling_mw_hz(groups.tones)) / BACKGROUND_MW_HZ
            )
            reference = np.full_like(allowed, NO_UPBO)
            if self.direction == "up" and profile.upbo:
                limit = upbo_limit_mw_hz(profile.upbo, profile.up, 0, groups.tones) / BACKGROUND_MW_HZ
                reference = groups.mean_level(np.minimum(limit, NO_UPBO))
            self._levels[port] = allowed, reference
        return self._levels[port]

    def budget(self, port: Port) -> float:
        """The limit on the sum of a spectrum over tones."""
        power_dbm = port.limits(self.direction).power_within(port.profile.transmitter(self.direction).power_dbm)
        return 10 ** (power_dbm / 10) / TONE_SPACING_HZ / BACKGROUND_MW_HZ

    @cached_property
    def upbo_boost(self) -> Floats:
        """(draws, senders, G): modems find their true electrical length, so UPBO differs from draw to draw."""
        return _power_gain(-self.copper.kl0_db[..., None] * np.sqrt(self.groups.mhz, dtype=np.float32))

    def take_channel(self, direct_gain: Floats, gain: Floats, noise_mw_hz: Floats, residual: Floats) -> None:
        """In the place of its one draw. `gain` is (lines, lines, G), after this residual. Outsiders are noise."""
        couplings = self.copper.couplings
        inside = couplings.disturber < len(gain)
        couplings.per_mhz2[:] = 1
        self.leg, self._leg_line = np.arange(inside.size), couplings.disturber
        self.leg_gain = np.zeros((1, inside.size, gain.shape[2]), np.float32)
        self.leg_gain[0, inside] = gain[couplings.victim[inside], couplings.disturber[inside]] / residual[inside, None]
        self.gain[0], self.noise[0] = np.maximum(direct_gain, from_db(-DEEPEST_LOSS_DB)), noise_mw_hz / BACKGROUND_MW_HZ

    def raise_crosstalk(self, factor: Floats) -> None:
        """By a factor for each draw and line. Only ratios count, so the line's signal and noise fall instead."""
        self._crosstalk_factor = self._crosstalk_factor * factor
        self.gain /= factor[..., None].astype(np.float32)
        self.noise /= factor[..., None].astype(np.float32)

    def noise_unit(self, line: int) -> Floats:
        """What the background comes to in the line's `noise`, as that has been scaled so far."""
        return self._noise_unit.get(line, 1.0) / self._crosstalk_factor[:, [line]]

    def take_lone_losses(self) -> None:
        """Gives a line whose reported loss counts for nobody else that loss, on its own signal."""
        copper, survey = self.copper, self.copper.survey
        lines = [
            line
            for line in np.flatnonzero(survey.stands_alone[: copper.line_count]).tolist()
            if line not in self._measured
        ]
        if lines:
            loss_db = copper.loss_db(copper.loops.routes[lines], np.array(lines), np.r_[ONE_MHZ, self.groups.mhz])
            share = survey.reported_db[lines] / np.maximum(loss_db[..., 0], 0.1) - 1
            self._weaken(lines, np.minimum(share[..., None] * loss_db[..., 1:], DEEPEST_LOSS_DB - loss_db[..., 1:]))

    def _take_measured_hlog(self) -> None:
        bundle, self._measured = self.copper.bundle, set[int]()
        for line, pair in enumerate(bundle.pairs):
            has_hlog = pair.estimate and pair.estimate.hlog
            if has_hlog and (measured := measured_gain(bundle, pair, self.groups.tones)) is not None:
                level = np.maximum(self.groups.mean_level(measured), from_db(-DEEPEST_LOSS_DB))
                self._weaken([line], to_db(self.gain[:, [line]] / level))
                self._measured.add(line)

    def _weaken(self, lines: list[int], loss_db: Floats) -> None:
        """Downstream a line's crosstalk suffers the same loss as its signal, which leaves the noise louder."""
        ratio = from_db(np.clip(loss_db, -DEEPEST_LOSS_DB, DEEPEST_LOSS_DB))
        if self.direction == "down":
            self.noise[:, lines] *= ratio
            self.home_pickup[lines] *= geometric_mean(ratio)
            self._noise_unit |= dict(zip(lines, ratio.transpose(1, 0, 2), strict=True))
        else:
            self.gain[:, lines] /= ratio

    def _gain(self, through: Floats, lines: Ints, taps_db: Floats) -> Floats:
        loss_db = self.copper.loss_db(through, lines, self.groups.mhz)
        if taps_db.any():
            loss_db += taps_db[lines].astype(np.float32)
        tap_m = self.copper.tap_m[:, lines]
        lengths_m, which = np.unique(tap_m[tap_m > 0], return_inverse=True)
        stubs = np.tanh(lengths_m[:, None] * home_wire(self.groups.mhz).propagation_per_m)
        loss_db[tap_m > 0] += to_db(np.abs(1 + stubs / 2) ** 2).astype(np.float32)[which]
        return _power_gain(np.maximum(loss_db, 0, out=loss_db))

    def _noise(self) -> tuple[Floats, Floats]:
        """Each line's excess over the background in dB, and all that it hears but FEXT."""
        sampler, character = self.copper.sampler, self.copper.bundle.character
        if self.direction == "down":
            mean_db = np.maximum(sampler.network("home noise level", character.home_noise_db), 0)
            excess_db = -mean_db * np.log(sampler.uniform("home noise", self.keys))  # exponential
            shape = 1 / (1 + self.groups.mhz / HOME_NOISE_HALVES_AT_MHZ)
        else:
            excess_db = sampler.network("dslam noise level", character.dslam_noise_db)
            excess_db = excess_db + DSLAM_NOISE_SPREAD_DB * sampler.normal("dslam noise", self.keys)
            shape = np.ones_like(self.groups.mhz)
        noise = _power_gain(-excess_db[..., None].astype(np.float32) * shape.astype(np.float32))
        if (foreign := self._foreign_noise()) is not None:
            below_db = BELOW_WORST_CASE_DB.mean + BELOW_WORST_CASE_DB.doubt * sampler.normal("aliens", self.keys)
            noise += from_db(-below_db).astype(np.float32)[..., None] * foreign.astype(np.float32)
        return excess_db, noise

    def _foreign_noise(self) -> Floats | None:
        """(lines, G) from alien systems and NEXT, at their worst case, on the recorded copper."""
        bundle, tones = self.copper.bundle, self.groups.middle
        opposite = tones_used(bundle, (*bundle.pairs, *bundle.outsiders), OPPOSITE[self.direction])
        if not (any(cable.aliens for cable in bundle.cables.values()) or np.isin(tones, opposite).any()):
            return None
        routing = Routing(bundle)
        noise_mw_hz = alien_noise_mw_hz(routing, Copper(bundle, tones), self.direction)
        for victim, columns, gains, mask_mw_hz in near_end_paths(routing, self.direction, tones):
            noise_mw_hz[victim, columns] += (gains * mask_mw_hz).sum(axis=0)
        return noise_mw_hz / BACKGROUND_MW_HZ


def geometric_mean(by_draw: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.exp(np.log(by_draw).mean(axis=0))


def _unique_rows(through: Floats) -> tuple[Floats, Ints]:
    places: dict[bytes, int] = {}
    place_of_row = np.array([places.setdefault(row.tobytes(), len(places)) for row in through], np.int64)
    return through[np.unique(place_of_row, return_index=True)[1]], place_of_row


def _power_gain(loss_db: Floats) -> Floats:
    """In single precision and, where it can be, in place."""
    loss_db = np.ascontiguousarray(loss_db, np.float32)
    np.clip(loss_db, -DEEPEST_LOSS_DB, DEEPEST_LOSS_DB, out=loss_db)
    loss_db *= np.float32(-np.log(10) / 10)
    return np.exp(loss_db, out=loss_db)
