"""Why each line's rate is what it is, what is wrong with it or its record, and how well it could be predicted."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Direction
from dsm.channel.coupling import name_key
from dsm.channel.evidence import Evidence
from dsm.plausible.channels import PlausibleChannels, held_mbps
from dsm.plausible.conditioning import reported_and_drawn_mbps
from dsm.plausible.draws import DrawnCopper, Draws
from dsm.plausible.lengths import ODD_DB, Survey
from dsm.plausible.loops import Loops

ONE_LEFT_OUT_OF = 5
CROSSTALK_MATTERS = 1.1  # where a line alone would be this much faster
SAME_RATE, SAME_LENGTH = 0.03, 0.05
ON_ONE_CHANNEL = "Its office has a fixed coupling setting, so it is rated on one channel, which reports can only lower."
UNSTABLE = "It retrains often or has many errors."


class Trial(NamedTuple):
    """One direction of a line, as predicted without its own reports, under the settings that it reported under."""

    reported_mbps: float  # payload
    expected_mbps: float
    promised_mbps: float


class Diagnosis(NamedTuple):
    reason: str  # one sentence
    fault: str  # empty unless the line is probably faulty
    record_doubt: str  # empty unless its own record is probably wrong
    recorded_m: float
    trials: dict[str, Trial]  # by direction; empty unless the line is left out of the fit
    shortfall: str  # the part of `fault` that says how far it lies below its like


class CableDoubt(NamedTuple):
    """Cables that no report can tell apart, and whose recorded length is probably wrong."""

    cables: list[str]
    recorded_m: float
    likely_m: float
    witnesses: int


def is_left_out(line_name: str) -> bool:
    """Such a line never teaches the network's character, so that it can judge the predictions."""
    return name_key(line_name) % ONE_LEFT_OUT_OF == 0


def without_left_out(bundle: Bundle) -> Bundle:
    pairs = (
        replace(pair, evidence=None, estimate=None) if is_left_out(pair.lasting_name) else pair for pair in bundle.pairs
    )
    return replace(bundle, pairs=tuple(pairs))


def diagnose(channels: PlausibleChannels) -> list[Diagnosis]:
    if channels.plausible is not channels:
        return [each._replace(reason=ON_ONE_CHANNEL, trials={}) for each in diagnose(channels.plausible)]
    copper, down = channels.copper, channels.draws["down"]
    loops, count = copper.loops, copper.line_count
    recorded_m = loops.routes @ loops.length_m + loops.drop_m
    likely_m = np.median((copper.stretch * loops.length_m) @ loops.routes.T + copper.wire_m, axis=0)
    static = down.transmission(copper.on_record)
    expected_mbps = np.median(down.mbps(static), axis=0)
    alone_mbps = np.median(down.mbps(static, np.zeros_like(down.noise)), axis=0)
    trials, diagnoses = _trials(channels), []
    for line in range(count):
        shortfall = _shortfall(channels, line)
        if fault := _fault(channels, line, shortfall):
            reason = "It has a fault, so it is rated as it reports and is offered no upgrade."
        elif not (reason := _from_report(channels, line, expected_mbps[line])):
            neighbours = int(np.diff(copper.couplings.first)[line])
            route = channels.bundle.pairs[line].route
            length = _copper(recorded_m[line], likely_m[line], [channels.bundle.cables[name] for name, _ in route])
            others = f"{neighbours} other line{'s' * (neighbours != 1)}"
            if any(binder < 0 for _, binder in route):
                others = f"those of {others} that may share its unknown binder"
            reason = _from_record(length, others, expected_mbps[line], alone_mbps[line])
        doubt = _record_doubt(channels, line, recorded_m[line])
        diagnoses.append(Diagnosis(reason, fault, doubt, float(recorded_m[line]), trials[line], shortfall))
    return diagnoses


def cable_doubts(channels: PlausibleChannels) -> list[CableDoubt]:
    survey, loops = channels.survey, channels.copper.loops
    likely_m = channels.copper.stretch.mean(axis=0) * loops.length_m
    own = loops.routes[: channels.copper.line_count].sum(axis=0)
    return [
        CableDoubt(
            [loops.cable_names[cable] for cable in run],
            float(loops.length_m[run].sum()),
            float(likely_m[run].sum()),
            int(loops.routes[survey.lines, run[0]].sum()),
        )
        for run in survey.wrong_runs
        if own[run].any()
    ]


def _from_report(channels: PlausibleChannels, line: int, expected_mbps: float) -> str:
    evidence = channels.bundle.pairs[line].evidence or Evidence()
    if not evidence.down:
        return ""
    reported_mbps, rate = channels.likeness["down"].reported_mbps[line], evidence.down
    said = f"{rate.mbps:.1f} Mbit/s down ({reported_mbps:.1f} without framing)"
    if rate.at_least:
        return f"It syncs at {said}, which its port may cap, so it is rated as its like but no lower than that."
    if rate.margin_db is not None:
        return (
            f"It syncs at {said} with a margin of {rate.margin_db:g} dB, and is rated at its profile's target margin."
        )
    if evidence.age_days:
        return f"It reported {said} over {evidence.age_days} days ago, so its rate has drifted toward that of its like."
    if not abs(expected_mbps - reported_mbps) <= SAME_RATE * reported_mbps:
        return f"It reported {said} under other port settings or neighbours, and the model carries that over to these."
    return f"It reports {said}, and its promise allows for a spread of {100 * rate.spread:.0f} % from day to day."


def _copper(recorded_m: float, likely_m: float, cables: list[Cable]) -> str:
    about = f"about {round(likely_m, -1):,.0f} m of copper"
    if any(cable.doubt for cable in cables):
        return f"{about} (its record lacks a {'gauge' if all(each.is_length_known for each in cables) else 'length'})"
    if abs(likely_m - recorded_m) > max(SAME_LENGTH * recorded_m, 25):
        return f"{about} ({recorded_m:,.0f} m on record, corrected by reports)"
    return f"{recorded_m:,.0f} m of copper"


def _from_record(length: str, others: str, expected_mbps: float, alone_mbps: float) -> str:
    if alone_mbps < CROSSTALK_MATTERS * expected_mbps or not alone_mbps:
        return f"It has no reported rate, so it is rated by its {length}; crosstalk costs it little."
    return (
        f"It has no reported rate, so it is rated by its {length} and the crosstalk of {others}, "
        f"without which it would attain {alone_mbps:.0f} Mbit/s down."
    )


def _shortfall(channels: PlausibleChannels, line: int) -> str:
    below = [way for way, alike in channels.likeness.items() if alike.far_below(way)[line]]
    return " ".join(_beside_its_like(channels, line, way) for way in below)


def _fault(channels: PlausibleChannels, line: int, shortfall: str) -> str:
    pair = channels.bundle.pairs[line]
    causes = " ".join(filter(None, [shortfall, UNSTABLE * bool(pair.evidence and pair.evidence.is_unstable)]))
    return causes or "It has an open fault." * (pair.fault == "may-worsen")


def _beside_its_like(channels: PlausibleChannels, line: int, direction: Direction) -> str:
    reported_mbps, usual_mbps, _ = (column[line] for column in channels.likeness[direction])
    return f"It attains {reported_mbps:.1f} Mbit/s {direction}, where lines like it attain {usual_mbps:.1f}."


def _record_doubt(channels: PlausibleChannels, line: int, recorded_m: float) -> str:
    survey, pair = channels.survey, channels.bundle.pairs[line]
    if pair.evidence and pair.evidence.family not in (None, channels.bundle.profiles[pair.profile].family):
        return f"Its modem runs {str(pair.evidence.family).upper()}, but its profile is {pair.profile}."
    if pair.fault:  # which explains its figures
        return ""
    reported_db, recorded_db = survey.reported_db[line], survey.recorded_db[line]
    if survey.stands_alone[line] and abs(reported_db - recorded_db) > max(ODD_DB, 0.2 * recorded_db):
        length = f"{round(recorded_m * reported_db / recorded_db, -1):,.0f} m" if recorded_db else "a real loop"
        return f"Its attenuation is that of {length}, but its record has {recorded_m:,.0f} m. It teaches no other line."
    for direction, alike in channels.likeness.items():
        if alike.far_above(direction)[line]:
            causes = "It may be vectored, shorter, or on another profile than recorded."
            return f"{_beside_its_like(channels, line, direction)} {causes}"
    return ""


def _trials(channels: PlausibleChannels) -> list[dict[str, Trial]]:
    bundle = channels.bundle
    trials: list[dict[str, Trial]] = [{} for _ in bundle.pairs]
    left_out = {
        line: pair.evidence
        for line, pair in enumerate(bundle.pairs)
        if pair.evidence and is_left_out(pair.lasting_name)
    }
    if not left_out:
        return trials
    pairs = (replace(pair, estimate=None) if line in left_out else pair for line, pair in enumerate(bundle.pairs))
    barred = [*left_out, *np.flatnonzero(channels.is_faulty).tolist()]
    survey = Survey(Loops(replace(bundle, pairs=tuple(pairs))), bundle.character, barred)
    copper = DrawnCopper(survey, channels.copper.sampler)
    for direction in DIRECTIONS:
        (draws := Draws(copper, direction)).take_slow_tail()
        reported_mbps, drawn_mbps = reported_and_drawn_mbps(draws)
        columns = reported_mbps, np.median(drawn_mbps, axis=0), held_mbps(drawn_mbps, bundle.confidence)
        for line, evidence in left_out.items():
            if np.isfinite(reported_mbps[line]) and (rate := evidence.attained(direction)) and not rate.at_least:
                trials[line][direction] = Trial(*(round(float(column[line]), 3) for column in columns))
    return trials
