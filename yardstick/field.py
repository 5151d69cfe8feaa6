"""A simulated network that differs from its records, as real ones do. It shares no code with the product.

    field.py report PLANT [--ports FILE] [--share 0.5] [--day 1]    what the DSLAMs would report
    field.py judge PLANT QUALIFICATION.csv [--ports FILE]         how the product's figures fare on it

PLANT is a folder from plants/borough.py or plants/town.py. FILE is `copperplan export ports`; a line that is not in it
sends its static spectrum. The same --seed gives the same network, also after lines are added.
"""

from __future__ import annotations

import argparse
import csv
import json
import sys
from collections import defaultdict
from dataclasses import dataclass, fields
from functools import cache
from hashlib import blake2b
from pathlib import Path

import numpy as np
from scipy.special import betaincinv

from yardstick.cases import CABLES, FEXT, SPACING, from_db

Row = dict[str, str]
STEP = 4  # every fourth tone stands for four
CODING = 0.9  # the standards' net data rate over the line rate; payload is less by the framing
FRAMING = {"adsl2plus": 48 / 53, "vdsl2": 64 / 65}
ADSL_EDGE = [(138, -40), (1104, -40), (1622, -50)]
MODES = {  # bands, template (kHz, dBm/Hz), power in dBm
    ("adsl2plus", "down"): ([(33, 511)], [*ADSL_EDGE, (2208, -51.3)], 20.4),
    ("adsl2plus", "up"): ([(6, 31)], [(25, -38), (138, -38)], 12.5),
    ("vdsl2", "down"): (
        [(33, 869), (1206, 1971), (2783, 4095)],
        [*ADSL_EDGE, (2208, -51.5), (3750, -54.7), (5200, -56.2), (8500, -58.3), (12000, -60)],
        14.5,
    ),
    ("vdsl2", "up"): (
        [(6, 31), (870, 1205), (1972, 2782)],
        [(25, -38), (138, -38), (3750, -54.7), (5200, -56.2), (8500, -58.3), (10000, -59)],
        14.5,
    ),
}
TONES = {
    way: np.concatenate(
        [np.arange(a + step // 2, b + 1, step) for a, b in MODES["vdsl2", way][0] for step in [1 if b < 32 else STEP]]
    )
    for way in ("down", "up")
}


@dataclass(frozen=True)
class Conditions:
    """How the copper departs from the records. Other networks have other values."""

    seed: int = 0
    length_bias: float = 1.03  # true over recorded
    length_spread: float = 0.07  # of each cable's logarithm
    coupling_db: float = 0.0  # the network's crosstalk against the Beta model of ATIS-0600024
    noise_db: float = 5.0  # mean excess over -140 dBm/Hz in a home; a third of it at the DSLAM
    tapped_share: float = 0.1  # of homes, with a stub of in-house wiring
    modem_db: float = 0.7  # spread of the modems' SNR gap


def read(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@cache
def propagation(cable_type: str, way: str) -> np.ndarray:
    """Per metre, complex."""
    r0, ac, l0, linf, b, fm, cinf, g0, ge = CABLES[{"TP1": 26, "TP2": 24}[cable_type]]
    hertz = TONES[way] * SPACING
    x = (hertz / fm) ** b
    series = (r0**4 + ac * hertz**2) ** 0.25 + 2j * np.pi * hertz * (l0 + linf * x) / (1 + x)
    return np.sqrt(series * (g0 * hertz**ge + 2j * np.pi * hertz * cinf)) / 1000


def dpbo_dbm_hz(esel_db: float, mhz: np.ndarray) -> np.ndarray:
    passing = np.interp(np.log(mhz), np.log([1.104, 1.622, 2.208]), [-36.5, -46.5, -47.8]) - esel_db * np.sqrt(mhz)
    top = mhz[(passing > -95) & (mhz <= 2.208)].max(initial=0)
    return np.where(mhz <= top, np.maximum(passing, np.interp(mhz, [top - 0.175, top], [-91.5, -80])) - 3.5, np.inf)


def within_power(psd: np.ndarray, width_hz: np.ndarray, power_mw: float) -> np.ndarray:
    """A modem short of power cuts its highest levels first."""
    if psd @ width_hz <= power_mw:
        return psd
    order = np.argsort(psd)
    below, above_hz = np.cumsum((psd * width_hz)[order]), width_hz.sum() - np.cumsum(width_hz[order])
    last = np.flatnonzero(below + psd[order] * above_hz <= power_mw).max(initial=-1)
    return np.minimum(psd, (power_mw - below[last]) / above_hz[last] if last >= 0 else power_mw / width_hz.sum())


class Area:
    """The lines behind one cable that leaves an office."""

    def __init__(self, field: Field, lines: list[Row]) -> None:
        self.field, self.lines, conditions = field, lines, field.conditions
        self.modes = [line["profile"].partition("-")[0] for line in lines]
        homes = [field.draw("line", line["line"]) for line in lines]
        self.drop_m = np.array([float(line["drop_m"] or 0) + home.uniform(0, 20) for line, home in zip(lines, homes)])
        self.tap_m = np.array([home.uniform(3, 20) * (home.random() < conditions.tapped_share) for home in homes])
        self.noise_db = np.array([home.exponential(conditions.noise_db) for home in homes])
        self.gap_db = np.array([12.75 + home.normal(0, conditions.modem_db) for home in homes])
        self.coupling = FEXT * self._shared_m() * self._pair_factors()
        np.fill_diagonal(self.coupling, 0)
        self.ports = {
            port: np.array([line["port"] == port for line in lines]) for port in {line["port"] for line in lines}
        }
        self.to_end = {way: self._nepers_to_ends(way) for way in TONES}
        self.direct = {
            way: np.exp(np.array([field.nepers(line["port"], way) for line in lines]) - self.to_end[way])
            for way in TONES
        }
        mhz = TONES["down"] * SPACING / 1e6
        self.kl0_db = np.maximum(
            (-10 * np.log10(self.direct["down"] + 1e-300) / np.sqrt(mhz))[:, mhz > 1].min(axis=1), 1.8
        )

    def _shared_m(self) -> np.ndarray:
        members = defaultdict(list)
        for index, line in enumerate(self.lines):
            for cable in self.field.path(line["end"])[len(self.field.path(line["port"])) :]:
                members[cable, self.field.binders.get((line["line"], cable), line["binder"])].append(index)
        shared_m = np.zeros((len(self.lines),) * 2)
        for (cable, _), inside in members.items():
            shared_m[np.ix_(inside, inside)] += self.field.length_m[cable]
        return shared_m

    def _pair_factors(self) -> np.ndarray:
        keys = np.array([self.field.key("pair", line["line"]) | 1 for line in self.lines], dtype=np.uint64)
        uniform = ((keys[:, None] * keys >> np.uint64(24)) + 0.5) / 2.0**40
        groups = np.array([line.get("vectoring_group") or "" for line in self.lines])
        residual_db = np.array([self.field.residual_db.get(group, 0) for group in groups])[:, None] * (
            groups[:, None] == groups
        )
        return from_db(-60 + 70 * betaincinv(11, 6.6, uniform) + self.field.conditions.coupling_db + residual_db)

    def _nepers_to_ends(self, way: str) -> np.ndarray:
        """Power loss from the office to each modem."""
        wire = propagation("TP2", way)
        tap = 2 * np.log(np.abs(1 + np.tanh(self.tap_m[:, None] * wire) / 2))
        return (
            np.array([self.field.nepers(line["end"], way) for line in self.lines])
            + 2 * self.drop_m[:, None] * wire.real
            + tap
        )

    def sent(self, index: int, way: str, setting: Row) -> np.ndarray:
        line, mode, tones = self.lines[index], self.modes[index], TONES[way]
        bands, template, power_dbm = MODES[mode, way]
        mhz = tones * SPACING / 1e6
        level = np.interp(mhz * 1000, *np.array(template).T)
        esel_db = float(setting.get("dpbo_esel_db") or self.field.esel_db[line["port"]])
        if way == "down" and mode == "vdsl2" and esel_db:
            level = np.minimum(level, dpbo_dbm_hz(esel_db, mhz))
        upbo = setting.get("upbo") or ("47.3:19.77 54:15.77" if line["profile"].endswith("-upbo") else "")
        for (first, last), pair in zip(bands[1:], upbo.split() if way == "up" else ()):
            a, b = map(float, pair.split(":"))
            level = np.minimum(
                level, np.where((first <= tones) & (tones <= last), (self.kl0_db[index] - b) * np.sqrt(mhz) - a, np.inf)
            )
        if setting.get(f"mask_{way}"):
            at, mask = np.array([point.split(":") for point in setting[f"mask_{way}"].split()], float).T
            level = np.minimum(level, np.interp(tones, at, mask, left=np.inf, right=np.inf) - 3.5)
        if setting.get(f"max_psd_{way}_dbm_hz") and (mode, way) != ("vdsl2", "down"):  # no such setting there
            level = np.minimum(level, float(setting[f"max_psd_{way}_dbm_hz"]))
        used = np.any([(first <= tones) & (tones <= last) for first, last in bands], axis=0)
        power_mw = float(from_db(min(float(setting.get(f"power_{way}_dbm") or power_dbm), power_dbm)))
        return within_power(from_db(level) * used, np.where(tones < 32, 1, STEP) * SPACING, power_mw)

    def attainable_mbps(self, way: str, settings: dict[str, Row]) -> np.ndarray:
        """The standards' net data rate at a 6 dB margin."""
        psd = np.array([self.sent(index, way, settings.get(line["line"], {})) for index, line in enumerate(self.lines)])
        tones, crosstalk = TONES[way], np.zeros_like(psd)
        for port, served in self.ports.items():
            path = np.exp(np.minimum(self.field.nepers(port, way) - self.to_end[way], 0))
            if way == "down":
                crosstalk += path * (self.coupling[:, served] @ psd[served])
            else:
                crosstalk[served] = self.coupling[served] @ (path * psd)
        excess_db = self.noise_db[:, None] / (1 + tones / 1000) if way == "down" else self.field.conditions.noise_db / 3
        snr = self.direct[way] * psd / (from_db(-140 + excess_db) + crosstalk * (tones * SPACING) ** 2)
        bits = np.minimum(np.floor(np.log2(1 + snr / from_db(self.gap_db)[:, None])), np.where(tones < 32, 13, 15))
        return bits @ np.where(tones < 32, 1, STEP) * 4000 * CODING / 1e6

    def attenuation_db(self, index: int) -> float:
        """Power average over the first downstream band."""
        return float(
            -10
            * np.log10(self.direct["down"][index, TONES["down"] <= MODES[self.modes[index], "down"][0][0][1]].mean())
        )


class Field:
    def __init__(self, plant: Path, conditions: Conditions = Conditions()) -> None:
        self.conditions, self.lines = conditions, read(plant / "lines.csv")
        self.tiers = {row["tier"]: row for row in read(plant / "tiers.csv")}
        self.feed = {row["to"]: row for row in read(plant / "cables.csv")}
        self.esel_db = {row["site"]: row.get("dpbo_esel_db") or 0 for row in read(plant / "sites.csv")}
        self.binders = {(row["line"], row["cable"]): row["binder"] for row in read(plant / "assignments.csv")}
        self.residual_db = {
            row["vectoring_group"]: float(row["residual_db"]) for row in read(plant / "vectoring_groups.csv")
        }
        self.length_m = {
            row["cable"]: float(row["length_m"])
            * conditions.length_bias
            * self.draw("cable", row["cable"]).lognormal(0, conditions.length_spread)
            for row in self.feed.values()
        }
        behind = defaultdict(list)
        for line in self.lines:
            behind[self.path(line["end"])[0]].append(line)
        self.areas = [Area(self, lines) for lines in behind.values()]

    def key(self, kind: str, name: str) -> int:
        return int.from_bytes(blake2b(f"{self.conditions.seed}/{kind}/{name}".encode(), digest_size=8).digest(), "big")

    def draw(self, kind: str, name: str) -> np.random.Generator:
        return np.random.default_rng(self.key(kind, name))

    def path(self, site: str) -> list[str]:
        return [*self.path(self.feed[site]["from"]), self.feed[site]["cable"]] if site in self.feed else []

    def nepers(self, site: str, way: str) -> np.ndarray:
        if (cable := self.feed.get(site)) is None:
            return np.zeros(len(TONES[way]))
        return (
            self.nepers(cable["from"], way) + 2 * self.length_m[cable["cable"]] * propagation(cable["type"], way).real
        )

    def payload_mbps(self, ports: list[Row] = []) -> dict[str, tuple[float, float]]:
        """Down and up, as the product counts rates: without framing."""
        settings, rates = {row["line"]: row for row in ports}, {}
        for area in self.areas:
            for line, mode, down, up in zip(
                area.lines, area.modes, *(area.attainable_mbps(way, settings) for way in TONES)
            ):
                rates[line["line"]] = float(down * FRAMING[mode]), float(up * FRAMING[mode])
        return rates

    def report(self, ports: list[Row] = [], share: float = 1.0, day: int = 0) -> list[dict[str, object]]:
        """One day's figures for this share of the lines. Rates wander by about 1 %."""
        rates, rows = self.payload_mbps(ports), []
        for area in self.areas:
            for index, (line, mode) in enumerate(zip(area.lines, area.modes)):
                if self.draw("polled", line["line"]).random() < share:
                    wander = self.draw(f"day{day or len(ports)}", line["line"])
                    down, up = (
                        round(1000 * rate / FRAMING[mode] * wander.normal(1, 0.01)) for rate in rates[line["line"]]
                    )
                    rows.append(
                        {
                            "line": line["line"],
                            "mode": "VDSL2 17a" if mode == "vdsl2" else "ADSL2+",
                            "attainable_down_kbps": down,
                            "attainable_up_kbps": up,
                            "attenuation_down_db": round(area.attenuation_db(index), 1),
                            "kl0_db": round(float(area.kl0_db[index]), 1) if mode == "vdsl2" else "",
                        }
                    )
        return rows

    def carries(self, tier: str, rates: tuple[float, float]) -> bool:
        return not tier or (
            rates[0] >= float(self.tiers[tier]["down_mbps"]) and rates[1] >= float(self.tiers[tier]["up_mbps"])
        )

    def worth(self, rates: tuple[float, float]) -> float:
        return max((float(row["price"]) for tier, row in self.tiers.items() if self.carries(tier, rates)), default=0.0)

    def judge(self, qualification: list[Row], ports: list[Row] = []) -> dict[str, float]:
        """Without ports the static columns are judged, with them the planned ones."""
        before, kind = self.payload_mbps(), "planned" if ports else "static"
        true = self.payload_mbps(ports) if ports else before
        rows = [row for row in qualification if row["line"] in true]
        truth = np.array([true[row["line"]] for row in rows])
        column = lambda name: np.array(
            [[float(row.get(f"{name}_{way}_mbps") or "nan") for way in TONES] for row in rows]
        )
        tier = "tier" if ports else "static_tier"
        present = {line["line"]: line["tier"] for line in self.lines}
        return {
            "lines": len(rows),
            "promised_over_true": float(np.median(column(kind)[:, 0] / np.maximum(truth[:, 0], 0.1))),
            "promised_rates_held": float((truth >= column(kind)).mean()),
            "expected_error": float(
                np.median(np.abs(column(f"expected_{kind}")[:, 0] / np.maximum(truth[:, 0], 0.1) - 1))
            ),
            "tiers_held": float(np.mean([self.carries(row[tier], true[row["line"]]) for row in rows])),
            "present_tiers_lost": sum(
                self.carries(present[name], before[name]) and not self.carries(present[name], true[name])
                for name in true
            ),
            "worth_promised": sum(float(self.tiers[row[tier]]["price"]) for row in rows if row[tier]),
            "worth_true": sum(self.worth(true[row["line"]]) for row in rows),
            "worth_true_static": sum(self.worth(before[row["line"]]) for row in rows),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("verb", choices=("report", "judge"))
    parser.add_argument("plant", type=Path)
    parser.add_argument("qualification", type=Path, nargs="?")
    parser.add_argument("--ports", type=Path)
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--day", type=int, default=0)
    for condition in fields(Conditions):
        parser.add_argument(
            "--" + condition.name.replace("_", "-"), type=type(condition.default), default=condition.default
        )
    given = parser.parse_args()
    for path in (given.plant / "lines.csv", given.ports, given.qualification):
        if path and not path.exists():
            parser.error(f"there is no {path}")
    field = Field(given.plant, Conditions(*(getattr(given, condition.name) for condition in fields(Conditions))))
    ports = read(given.ports) if given.ports else []
    if given.verb == "report":
        rows = field.report(ports, given.share, given.day)
        csv.writer(sys.stdout).writerows([list(rows[0]), *(row.values() for row in rows)] if rows else [])
    elif given.qualification:
        print(json.dumps(field.judge(read(given.qualification), ports), indent=1))
    else:
        parser.error("judge needs the output of `copperplan export qualification`")


if __name__ == "__main__":
    main()
