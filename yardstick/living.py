"""The field from day to day: capped ports, modems that are off at night, evening noise, errors, and faults that come.

    living.py report PLANT --day 3 [--ports FILE] [--evening]    what the DSLAMs would report of that day
    living.py trouble PLANT --day 8 [--ports FILE]               how customers fare on the 14 evenings from then
    living.py faults PLANT FAULTS.csv --day 20 --faults 30       how `copperplan export faults` fares on that day

FILE is `copperplan export ports`. A line that is not in it sends its static spectrum, capped at its tier. The options
are the fields of `Conditions` in field.py and of `Life` here. Impulse noise and error protection are left out.
"""

from __future__ import annotations

import argparse
import csv
import json
import sys
from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from yardstick.cases import SPACING, from_db
from yardstick.field import CODING, FRAMING, MODES, STEP, TONES, Area, Conditions, Field, Row, propagation, read

OVERHEAD = 1.05  # of a port's cap over its tier
ERRORS_BELOW_DB, TROUBLED_SHARE = 1.0, 0.25  # a margin under which a customer notices; on this share of evenings
HISTORY_DAYS = 60  # day 0 lies this long ago
KINDS = {"bad-joint": 0.35, "bridged-tap": 0.3, "wet-cable": 0.12, "noise-source": 0.13, "crossed-ports": 0.1}
MHZ = {way: tones * SPACING / 1e6 for way, tones in TONES.items()}
BANDS = {"down": ("down", 0), "d2": ("down", 1), "d3": ("down", 2), "up": ("up", 0)}


@dataclass(frozen=True)
class Life:
    """Other networks have other values, and other kinds of noise."""

    off_share: float = 0.12  # of homes, which switch their modem off on most nights
    noisy_share: float = 0.5  # of homes, with something that radiates on some evenings
    evening_dbm_hz: float = -128.0  # its median level at 2 MHz
    evening_spread_db: float = 8.0
    estimate_spread: float = 0.03  # of the modems' own errors in the attainable rate
    faults: float = 0.0  # for each 1,000 lines
    first_fault_day: int = 7  # they come in the week from then on


class Fault(NamedTuple):
    kind: str
    at: str  # a cable, a joint, or a line
    lines: tuple[str, ...]
    day: int


class Link(NamedTuple):
    """One direction of an area's lines. Rates are the standards' net data rates, in Mbit/s."""

    attainable: np.ndarray
    sync: np.ndarray
    margin_db: np.ndarray


class Day(NamedTuple):
    is_on: np.ndarray  # at night
    night: dict[str, Link]
    evening: dict[str, Link]
    least_margin_db: np.ndarray  # in the evening, before any retrain
    is_troubled: np.ndarray


def mbps(snr: np.ndarray, way: str, margin_db: np.ndarray) -> np.ndarray:
    """`snr` is over the gap at a 6 dB margin."""
    tones = TONES[way]
    bits = np.minimum(
        np.floor(np.log2(1 + snr * from_db(6 - margin_db).astype(np.float32)[:, None])), np.where(tones < 32, 13, 15)
    )
    return bits @ np.where(tones < 32, 1, STEP) * 4000 * CODING / 1e6


def margin_at(snr: np.ndarray, way: str, rate: np.ndarray) -> np.ndarray:
    low, high = np.full(len(snr), -25.0), np.full(len(snr), 40.0)
    for _ in range(10):
        holds = mbps(snr, way, middle := (low + high) / 2) >= rate
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


class Street:
    """An area of the field, with its homes' habits and its faults."""

    def __init__(self, network: Living, area: Area) -> None:
        self.network, self.area, life = network, area, network.life
        self.names = [line["line"] for line in area.lines]
        self.framing = np.array([FRAMING[mode] for mode in area.modes])
        homes = [network.draw("habits", name) for name in self.names]
        self.off_chance = np.array([0.8 if home.random() < life.off_share else 0.01 for home in homes])
        self.noise_chance = np.array([home.uniform(0.3, 1) * (home.random() < life.noisy_share) for home in homes])
        self.noise_dbm_hz = np.array([home.normal(life.evening_dbm_hz, life.evening_spread_db) for home in homes])
        self.noise_shape = [home.choice(("supply", "powerline", "flat")) for home in homes]
        self.estimate = np.array([home.normal(1, life.estimate_spread) for home in homes])
        self.healthy = dict(area.to_end), dict(area.direct), area.coupling
        self.present: tuple[Fault, ...] | None = None

    def age(self, day: int) -> None:
        present = tuple(fault for fault in self.network.faults if fault.day <= day and fault.lines[0] in self.names)
        if present == self.present:
            return
        self.present, self.sent, area = present, {}, self.area
        loss_db = {way: np.zeros((len(self.names), len(mhz))) for way, mhz in MHZ.items()}
        self.unbalance_db, self.ingress = np.zeros(len(self.names)), np.zeros(len(self.names))
        for fault in present:
            hit, size = np.isin(self.names, fault.lines), self.network.draw("size", fault.at).random(2)
            for way in MHZ:
                loss_db[way][hit] += added_loss_db(fault.kind, way, size)
            self.unbalance_db[hit] += {"bad-joint": 8, "wet-cable": 2}.get(fault.kind, 0)
            if fault.kind == "noise-source":
                self.ingress += hit * from_db(
                    -112 + 10 * size[0] - np.array([6 * (line["end"] != fault.at) for line in area.lines])
                )
        to_end, direct, coupling = self.healthy
        area.to_end = {way: to_end[way] + loss_db[way] * np.log(10) / 10 for way in MHZ}
        area.direct = {way: direct[way] * from_db(-loss_db[way]) for way in MHZ}
        area.coupling = coupling * from_db(np.maximum.outer(self.unbalance_db, self.unbalance_db))
        area.kl0_db = np.maximum(
            (-10 * np.log10(area.direct["down"] + 1e-300) / np.sqrt(MHZ["down"]))[:, MHZ["down"] > 1].min(axis=1), 1.8
        )

    def radiated(self, way: str, chance: np.ndarray, swing_db: np.ndarray) -> np.ndarray:
        """The evening's noise at each home, in mW/Hz."""
        mhz = MHZ[way]
        shapes = {
            "supply": -15 * np.log10(np.maximum(mhz, 0.5) / 2),
            "powerline": np.where(mhz > 2, 0, -30),
            "flat": 0 * mhz,
        }
        own = from_db((self.noise_dbm_hz + swing_db)[:, None] + np.array([shapes[shape] for shape in self.noise_shape]))
        return own * (chance < self.noise_chance)[:, None] + self.ingress[:, None] * from_db(shapes["supply"])

    def snr(self, way: str, psd: np.ndarray, is_on: np.ndarray, radiated: np.ndarray | float) -> np.ndarray:
        area, heard, crosstalk = self.area, psd * is_on[:, None], np.zeros_like(psd)
        for port, served in area.ports.items():
            path = np.exp(np.minimum(self.network.nepers(port, way) - area.to_end[way], 0))
            if way == "down":
                crosstalk += path * (area.coupling[:, served] @ heard[served])
            else:
                crosstalk[served] = area.coupling[served] @ (path * heard)
        pickup = from_db(self.unbalance_db)[:, None]
        if way == "down":
            noise = (from_db(-140 + area.noise_db[:, None] / (1 + TONES[way] / 1000)) + radiated) * pickup
        else:
            noise = from_db(-140 + self.network.conditions.noise_db / 3) + radiated * pickup * area.direct[way]
        return (
            area.direct[way] * psd / (noise + crosstalk * (MHZ[way] * 1e6) ** 2) / from_db(area.gap_db)[:, None]
        ).astype(np.float32)

    def spectra(self, way: str, settings: list[Row]) -> np.ndarray:
        keys = [(index, way, *setting.items()) for index, setting in enumerate(settings)]
        for key, setting in zip(keys, settings):
            if key not in self.sent:
                self.sent[key] = self.area.sent(key[0], way, setting)
        return np.array([self.sent[key] for key in keys])

    def live(self, day: int, ports: dict[str, Row]) -> Day:
        """Lines train while all is quiet. In the evening every modem is on, and one whose margin runs out retrains."""
        self.age(day)
        settings, everyone = [ports.get(name, {}) for name in self.names], np.ones(len(self.names), bool)
        luck = np.array([self.network.draw(f"day{day}", name).random(3) for name in self.names]).T
        is_on, target_db = (
            luck[0] >= self.off_chance,
            np.array([float(each.get("target_margin_db") or 6) for each in settings]),
        )
        night, evening, least_db, is_short = {}, {}, np.full(len(self.names), np.inf), ~everyone
        for way in TONES:
            tiers = [self.network.tiers.get(line["tier"], {}) for line in self.area.lines]
            paid = np.array([float(tier.get(f"{way}_mbps") or 0) for tier in tiers]) / self.framing
            owed = (
                np.array([float(tier.get(f"min_{way}_mbps") or tier.get(f"{way}_mbps") or 0) for tier in tiers])
                / self.framing
            )
            cap = np.array(
                [
                    float(each.get(f"max_{way}_kbps") or 0) / 1000 or rate * OVERHEAD or np.inf
                    for each, rate in zip(settings, paid)
                ]
            )
            psd = self.spectra(way, settings)
            quiet, busy = (
                self.snr(way, psd, is_on, 0),
                self.snr(way, psd, everyone, self.radiated(way, luck[1], 6 * luck[2] - 3)),
            )
            attainable, later = mbps(quiet, way, target_db), mbps(busy, way, target_db)
            sync = np.minimum(cap, attainable)
            left_db = margin_at(busy, way, sync)
            kept = np.where(left_db < 0, np.minimum(cap, later), sync)
            night[way], evening[way] = (
                Link(attainable, sync, margin_at(quiet, way, sync)),
                Link(later, kept, margin_at(busy, way, kept)),
            )
            least_db, is_short = np.minimum(least_db, left_db), is_short | (kept < 0.999 * owed)
        return Day(is_on, night, evening, least_db, is_short | (least_db < ERRORS_BELOW_DB))

    def attenuation_db(self, index: int, way: str, band: int) -> float | str:
        bands = MODES[self.area.modes[index], way][0]
        if band >= len(bands):
            return ""
        loss_db = -10 * np.log10(
            self.area.direct[way][index, (bands[band][0] <= TONES[way]) & (TONES[way] <= bands[band][1])].mean()
        )
        return round(float(loss_db), 1) if loss_db < 80 else ""

    def report(self, day: int, ports: dict[str, Row], in_the_evening: bool) -> list[dict[str, object]]:
        lived, rows = self.live(day, ports), []
        links = lived.evening if in_the_evening else lived.night
        loose = {fault.at for fault in self.present or () if fault.kind == "bad-joint"}
        for index, name in enumerate(self.names):
            chance, least_db = self.network.draw(f"counts{day}", name), lived.least_margin_db[index]
            is_up = in_the_evening or bool(lived.is_on[index])
            row: dict[str, object] = {
                "line": name,
                "measured_at": f"{date.today() + timedelta(day - HISTORY_DAYS + (not in_the_evening))} {'20:30' if in_the_evening else '03:00'}",
                "mode": "VDSL2 17a" if self.area.modes[index] == "vdsl2" else "ADSL2+",
            }
            for way, link in links.items():
                row[f"attainable_{way}_kbps"] = (
                    round(1000 * link.attainable[index] * self.estimate[index] * chance.normal(1, 0.01)) * is_up
                )
                row[f"sync_{way}_kbps"] = round(1000 * link.sync[index]) * is_up
                row[f"margin_{way}_db"] = round(min(float(link.margin_db[index]), 31.0), 1) if is_up else ""
            for label, (way, band) in BANDS.items():
                loss_db = self.attenuation_db(index, way, band) if is_up else ""
                row[f"attenuation_{label}_db"] = loss_db and round(max(loss_db + chance.normal(0, 0.15), 0.1), 1)
            row["kl0_db"] = (
                round(float(self.area.kl0_db[index]), 1) if is_up and self.area.modes[index] == "vdsl2" else ""
            )
            flaps = chance.poisson(3) * (name in loose and chance.random() < 0.4)
            row["retrains"] = int((not lived.is_on[index]) + (least_db < 0) * (1 + chance.poisson(2)) + flaps)
            row["errored_seconds"] = int(
                chance.poisson(5 + 60 * flaps + 3600 / (1 + np.exp((least_db - ERRORS_BELOW_DB) / 0.6)))
            )
            rows.append(row)
        return rows


def added_loss_db(kind: str, way: str, size: np.ndarray) -> np.ndarray:
    if kind == "bad-joint":  # a resistance, bypassed by the contact's capacitance
        ohm, farad = 500 * 10 ** size[0], 0.3e-9 * 10 ** size[1]
        return 20 * np.log10(np.abs(1 + ohm / (1 + 2j * np.pi * MHZ[way] * 1e6 * ohm * farad) / 200))
    if kind == "bridged-tap":
        return 20 * np.log10(np.abs(1 + np.tanh((8 + 52 * size[0]) * propagation("TP2", way)) / 2))
    return (kind == "wet-cable") * (0.7 + 1.3 * size[0]) * MHZ[way] ** 0.8


class Living(Field):
    def __init__(self, plant: Path, conditions: Conditions = Conditions(), life: Life = Life()) -> None:
        super().__init__(plant, conditions)
        self.life = life
        self.faults = [self._fault(number) for number in range(round(life.faults * len(self.lines) / 1000))]
        self.streets = [Street(self, area) for area in self.areas]

    def passing(self, cable: str) -> tuple[str, ...]:
        return tuple(
            line["line"] for line in self.lines if cable in self.path(line["end"])[len(self.path(line["port"])) :]
        )

    def beside(self, joint: str) -> set[str]:
        return {joint, self.feed[joint]["from"]} | {site for site, cable in self.feed.items() if cable["from"] == joint}

    def _fault(self, number: int) -> Fault:
        chance = self.draw("fault", str(number))
        kind, line = (
            str(chance.choice(list(KINDS), p=list(KINDS.values()))),
            self.lines[chance.integers(len(self.lines))],
        )
        at, lines = line["line"], (line["line"],)
        if kind == "wet-cable":
            at = self.feed[line["end"]]["cable"]
            lines = self.passing(at)
        elif kind == "noise-source":
            at, near = line["end"], self.beside(line["end"])
            lines = tuple(other["line"] for other in self.lines if other["end"] in near)
        elif kind == "crossed-ports":
            others = [
                other["line"] for other in self.lines if other["port"] == line["port"] and other["end"] != line["end"]
            ]
            lines = (at, str(chance.choice(others or [at])))
        return Fault(kind, at, lines, self.life.first_fault_day + int(chance.integers(7)))

    def daily_report(self, day: int, ports: list[Row] = [], in_the_evening: bool = False) -> list[dict[str, object]]:
        """Read at 20:30, or at 03:00 in the night after. The counters are the whole day's."""
        settings = {row["line"]: row for row in ports}
        rows = {row["line"]: row for street in self.streets for row in street.report(day, settings, in_the_evening)}
        for fault in self.faults:
            if fault.kind == "crossed-ports" and fault.day <= day:
                one, other = fault.lines
                rows[one], rows[other] = rows[other] | {"line": one}, rows[one] | {"line": other}
        return list(rows.values())

    def troubled(self, first_day: int, ports: list[Row] = [], days: int = 14) -> set[str]:
        """The lines with errors, retrains or less than their tier guarantees on a quarter of these evenings."""
        settings, names = {row["line"]: row for row in ports}, set()
        for street in self.streets:
            share = np.mean(
                [street.live(day, settings).is_troubled for day in range(first_day, first_day + days)], axis=0
            )
            names |= {name for name, own in zip(street.names, share) if own >= TROUBLED_SHARE}
        return names

    def upset(self, day: int, ports: list[Row]) -> set[str]:
        """The lines that have a bad evening under these settings, and would not under static spectra."""
        settings = {row["line"]: row for row in ports}
        return {
            name
            for street in self.streets
            for name, planned, static in zip(
                street.names, street.live(day, settings).is_troubled, street.live(day, {}).is_troubled
            )
            if planned and not static
        }

    def worst_loss(self, fault: Fault) -> float:
        """The largest share of a line's evening rate, in either direction, that this fault alone moves."""
        if fault.kind == "crossed-ports":
            one, other = (self.payload_mbps()[name][0] for name in fault.lines)
            return 1 - min(one, other) / max(one, other, 0.1)
        street, everything = next(each for each in self.streets if fault.lines[0] in each.names), self.faults
        rates = []
        for self.faults in ([], [fault]):
            rates.append(np.array([link.attainable for link in street.live(fault.day, {}).evening.values()]) + 0.1)
        self.faults = everything
        return float((1 - rates[1] / rates[0])[:, np.isin(street.names, fault.lines)].max())

    def judge_faults(self, listed: list[Row], day: int) -> dict[str, float]:
        """`listed` has a row for each line of each fault: fault, kind, at, line. Those of the kind home-noise are left out.

        A fault counts if it is two days old and costs a line 15 %. It is found if a listed one has mostly its lines.
        """
        claims = defaultdict(list)
        for row in listed:
            if row["kind"] != "home-noise":
                claims[row["fault"]].append(row)
        present = [fault for fault in self.faults if fault.day <= day]
        overlap = lambda fault, rows: sum(row["line"] in fault.lines for row in rows)
        is_of = lambda fault, rows: (
            2 * overlap(fault, rows) >= len(rows) and 4 * overlap(fault, rows) >= len(fault.lines)
        )
        harmful = [fault for fault in present if fault.day <= day - 2 and self.worst_loss(fault) >= 0.15]
        found = [
            (fault, rows[0])
            for fault in harmful
            for rows in [next((each for each in claims.values() if is_of(fault, each)), None)]
            if rows
        ]
        shared = [(fault, row) for fault, row in found if fault.kind in ("wet-cable", "noise-source")]
        cables = {cable["cable"] for cable in self.feed.values()}
        placed = [
            row["at"] in self.beside(fault.at)
            if fault.kind == "noise-source"
            else row["at"] in cables and self.passing(row["at"]) == fault.lines
            for fault, row in shared
        ]
        return {
            "harmful": len(harmful),
            "found": len(found),
            "right_kind": sum(fault.kind == row["kind"] for fault, row in found),
            "shared_found": len(shared),
            "shared_placed": sum(placed),
            "listed": len(claims),
            "needless": len(claims)
            - len(
                {next((name for name, rows in claims.items() if is_of(fault, rows)), None) for fault in present}
                - {None}
            ),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("verb", choices=("report", "trouble", "faults"))
    parser.add_argument("plant", type=Path)
    parser.add_argument("listed", type=Path, nargs="?")
    parser.add_argument("--ports", type=Path)
    parser.add_argument("--day", type=int, default=0)
    parser.add_argument("--evening", action="store_true")
    for option in (*fields(Conditions), *fields(Life)):
        parser.add_argument("--" + option.name.replace("_", "-"), type=type(option.default), default=option.default)
    given = parser.parse_args()
    for path in (given.plant / "lines.csv", given.ports, given.listed):
        if path and not path.exists():
            parser.error(f"there is no {path}")
    network = Living(
        given.plant, *(kind(*(getattr(given, option.name) for option in fields(kind))) for kind in (Conditions, Life))
    )
    ports = read(given.ports) if given.ports else []
    if given.verb == "report":
        rows = network.daily_report(given.day, ports, given.evening)
        csv.writer(sys.stdout).writerows([list(rows[0]), *(row.values() for row in rows)])
    elif given.verb == "trouble":
        print(
            json.dumps({"lines": len(network.lines), "troubled": sorted(network.troubled(given.day, ports))}, indent=1)
        )
    elif given.listed:
        print(json.dumps(network.judge_faults(read(given.listed), given.day), indent=1))
    else:
        parser.error("faults needs the output of `copperplan export faults`")


if __name__ == "__main__":
    main()
