"""Holds the draws to what lines have reported, under the settings that the ports had then."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsm.channel.calibration import UNUSED_TONE_SNR_DB
from dsm.channel.evidence import Evidence
from dsm.channel.masks import tones_used
from dsm.channel.measured import measured_qln_mw_hz
from dsm.channel.profiles import HIGHEST_TONE
from dsm.channel.reception import BACKGROUND_MW_HZ
from dsm.plausible import kernels
from dsm.plausible.draws import Draws, Transmission
from dsm.units import Bools, Floats, Ints, from_db

CROSSTALK_DOUBT_DB = 2.5  # of the sum of a line's couplings
NOISE_DOUBT_DB = {"down": 4.0, "up": 1.0}
HALF_LIFE_DAYS = 730  # of a report's bearing on today's rate
SMALL_MBPS = 0.05  # keeps the logarithm of a dead line's rate finite


class Reading(NamedTuple):
    """The lines that reported in one era, and what the ports sent then."""

    lines: Ints
    sending: Transmission  # with each line's reported margin and mode
    reported_mbps: Floats  # (all lines,) payload; NaN for those without a rate in this era


def readings(draws: Draws) -> Iterator[Reading]:
    bundle, copper, direction = draws.copper.bundle, draws.copper, draws.direction
    reported = {line: pair.evidence for line, pair in enumerate(bundle.pairs) if pair.evidence}
    for era in dict.fromkeys(evidence.era for evidence in reported.values()):
        senders = copper.loops.lines[: copper.sender_count]
        ports = copper.on_record if era is None else [bundle.eras[era].port(pair.name) for pair in senders]
        sending, reported_mbps = draws.transmission(ports), np.full(copper.line_count, np.nan)
        lines = [line for line, evidence in reported.items() if evidence.era == era and ports[line]]
        for line in lines:
            evidence, port = reported[line], ports[line]
            assert port is not None
            sending.cap[line, draws.groups.middle > (evidence.highest_tone or HIGHEST_TONE)] = 0
            if attained := evidence.attained(direction):
                reported_mbps[line] = port.profile.payload_mbps(attained.mbps)
                if attained.margin_db is not None:
                    sending.per_gap[line] *= from_db(port.profile.target_margin_db - attained.margin_db)
        _leave_out_modems_that_were_off(draws, sending, {line: reported[line] for line in lines})
        yield Reading(np.array(lines, dtype=int), sending, reported_mbps)


def _leave_out_modems_that_were_off(draws: Draws, sending: Transmission, reported: dict[int, Evidence]) -> None:
    couplings, senders = draws.copper.couplings, draws.copper.loops.lines
    for line, evidence in reported.items():
        if evidence.off:
            entries = slice(*couplings.first[line : line + 2])
            near = couplings.disturber[entries].tolist()
            sending.residual[entries] *= [senders[each].lasting_name not in evidence.off for each in near]


def reported_and_drawn_mbps(draws: Draws) -> tuple[Floats, Floats]:
    """Each line's reported payload rate, NaN without one; and the (draws, lines) rates under the same settings."""
    reported_mbps, drawn_mbps = np.full(draws.copper.line_count, np.nan), np.zeros_like(draws.scale)
    for lines, sending, mbps in readings(draws):
        if np.isfinite(mbps).any():
            reported_mbps[lines], drawn_mbps[:, lines] = mbps[lines], draws.mbps(sending)[:, lines]
    return reported_mbps, drawn_mbps


def condition_on_reports(draws: Draws, is_faulty: Bools) -> Floats:
    """Returns by how many dB each line's crosstalk has been raised, (draws, lines)."""
    pairs, raised_db = draws.copper.bundle.pairs, np.zeros_like(draws.scale)
    evidence = [pair.evidence or Evidence() for pair in pairs]
    attained = [each.attained(draws.direction) for each in evidence]
    spread = np.array([each.spread if each else 0 for each in attained])
    wander = np.exp(spread * draws.copper.sampler.normal(f"day {draws.direction}", draws.keys))
    at_least = np.array([bool(each and each.at_least) for each in attained])
    trust = 0.5 ** (np.array([each.age_days for each in evidence]) / HALF_LIFE_DAYS)
    doubts_db = _doubts_db(draws, is_faulty)
    for lines, sending, reported_mbps in readings(draws):
        fext = draws.crosstalk(sending)
        _take_measured_noise(draws, lines, sending, fext)
        if not (rated := np.isfinite(reported_mbps)).any():
            continue
        drawn_mbps = draws.mbps(sending, fext)
        floored_mbps = np.maximum(drawn_mbps, wander * reported_mbps)  # a floor lowers no draw
        target_mbps = _faded(np.where(at_least, floored_mbps, reported_mbps), drawn_mbps, trust)
        target_bits = target_mbps / sending.mbps_per_bit
        arrays = draws.gain, draws.noise, fext, sending.psd, sending.per_gap, sending.cap, draws.groups.width
        bits, crosstalk_db = kernels.fit_to_rates(*arrays, target_bits, doubts_db)
        draws.scale[:, rated] = (np.where(at_least, 1, wander) * target_bits / np.maximum(bits, 1))[:, rated]
        raised_db[:, rated] = crosstalk_db[:, rated]
    return raised_db


def _faded(reported_mbps: Floats, drawn_mbps: Floats, trust: Floats) -> Floats:
    """A line drifts from what it reported back to what its like attain, and grows as uncertain as they are."""
    drawn, reported = np.log(drawn_mbps + SMALL_MBPS), np.log(reported_mbps + SMALL_MBPS)
    usual = np.median(drawn, axis=0)
    faded = np.exp(usual + trust * (reported - usual) + np.sqrt(1 - trust**2) * (drawn - usual)) - SMALL_MBPS
    return np.maximum(faded, 0)


def _doubts_db(draws: Draws, is_faulty: Bools) -> Floats:
    noise_db = NOISE_DOUBT_DB[draws.direction]
    crosstalk_db = np.where(is_faulty, 0, CROSSTALK_DOUBT_DB)  # quiet neighbours mend no fault
    less_noise_db = np.clip(draws.noise_excess_db, 1, noise_db)  # the background noise remains
    modem_db = draws.copper.bundle.character.modem_spread_db
    return np.stack(np.broadcast_arrays(crosstalk_db, noise_db, less_noise_db, modem_db), axis=-1)


def _take_measured_noise(draws: Draws, lines: Ints, sending: Transmission, fext: Floats) -> None:
    """A QLN or SNR list gives all that a line hears. An excess is fixed noise; a shortfall lowers all alike."""
    bundle, groups = draws.copper.bundle, draws.groups
    listed = {line: estimate for line in lines.tolist() if (estimate := bundle.pairs[line].estimate)}
    unvectored = None
    for line, estimate in listed.items():
        own_tones = tones_used(bundle, [bundle.pairs[line]], draws.direction)
        snr_db = estimate.snr_db(groups.tones)
        if (qln_mw_hz := measured_qln_mw_hz(estimate, groups.tones, own_tones)) is not None:
            if unvectored is None:  # a line is not vectored while it measures its QLN
                unvectored = draws.crosstalk(replace(sending, residual=np.ones_like(sending.residual)))
            crosstalk = unvectored[:, line]
            measured = groups.mean_level(qln_mw_hz / BACKGROUND_MW_HZ) * draws.noise_unit(line)
        elif not np.isnan(snr_db).all():
            snr = from_db(groups.mean(np.nan_to_num(snr_db, nan=UNUSED_TONE_SNR_DB)))
            crosstalk, signal = fext[:, line], draws.gain[:, line] * sending.psd[:, line] * draws.modem_loss[:, [line]]
            measured = np.where((sending.cap[line] > 0) & (signal > 0), signal / snr, draws.noise[:, line] + crosstalk)
        else:
            continue
        modelled = draws.noise[:, line] + crosstalk
        draws.noise[:, line] += np.maximum(measured - modelled, 0)
        draws.gain[:, line] *= np.maximum(modelled / measured, 1)
