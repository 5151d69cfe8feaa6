"""Two streets behind a cabinet, with faults made by circuit theory and not by the search's own formulas."""

import csv
import io
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import numpy as np

from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.loop import Loop, Medium, Section
from dsm.channel.profiles import builtin_profiles
from dsm.faults.nights import LinePast
from dsm.faults.search import Search
from dsm.measurement.reports import Report

PROFILE, STEP_M = "vdsl2-17a", 90
BANDS = {"up": (6, 31), "down": (33, 869), "d2": (1206, 1971), "d3": (2783, 4095)}
TONES = np.r_[np.arange(6, 32, 2), np.arange(35, 4096, 10)]
HERTZ = TONES * 4312.5
IS_DOWN = np.any([(first <= TONES) & (last >= TONES) for first, last in list(BANDS.values())[1:]], axis=0)
WIRE = Medium.of(builtin_cable_types()["TP2"], HERTZ)
FIRST_NIGHT = (datetime.now(UTC) - timedelta(days=80)).replace(hour=3, minute=0, second=0, microsecond=0)
ONE = np.ones_like(HERTZ, dtype=complex)


def joint(ohm, farad):
    return Section(ONE, ohm / (1 + 2j * np.pi * HERTZ * ohm * farad), 0 * ONE, ONE, 0 * HERTZ)


def wet_wire(loss_tangent):
    """Water doubles the capacitance between the wires here and there, and makes it lossy."""
    series, shunt = builtin_cable_types()["TP2"].model.series_and_shunt(HERTZ)
    shunt = shunt + loss_tangent * shunt.imag * (1 + 1j)
    return Medium(np.sqrt(series * shunt), np.sqrt(series / shunt))


def time_of(night, hours=0):
    return FIRST_NIGHT + timedelta(days=night, hours=hours)


class Streets:
    """Lines are named as A21: street A, its second joint, first home. Change the attributes between nights."""

    def __init__(self, joints=5, homes=4):
        self.chance = np.random.default_rng(1)
        self.cables = {
            f"K-{street}{at}": Cable(
                f"K-{street}{at}", f"{street}{at - 1}" if at > 1 else "RT", f"{street}{at}", STEP_M, "TP2"
            )
            for street in "AB"
            for at in range(1, joints + 1)
        }
        self.pairs = [
            Pair(
                f"{street}{at}{home}",
                "RT",
                f"{street}{at}",
                tuple((f"K-{street}{n}", 1) for n in range(1, at + 1)),
                PROFILE,
                9.0 * home,
            )
            for street in "AB"
            for at in range(1, joints + 1)
            for home in range(1, homes + 1)
        ]
        self.history, self.night, self.changes = defaultdict(list), 0, defaultdict(list)
        self.parts = {}  # by line: a section before its drop wire
        self.wet = {}  # by cable: its loss tangent
        self.noise_db, self.evening_db, self.errors, self.offset_db, self.quieter_db = ({} for _ in range(5))  # by line
        self.longer_m, self.reads_as, self.off, self.hours = {}, {}, set(), [0]

    @property
    def bundle(self):
        return Bundle(tuple(self.pairs), self.cables, builtin_cable_types(), builtin_profiles())

    def gain(self, pair):
        loop = Loop()
        for cable, _ in pair.route:
            loop = loop.then((wet_wire(self.wet[cable]) if cable in self.wet else WIRE).section(STEP_M))
        loop = loop.then(self.parts[pair.name]) if pair.name in self.parts else loop
        return loop.then(WIRE.section(pair.drop_m + self.longer_m.get(pair.name, 0))).power_gain()

    def live(self, nights):
        """Returns these nights' reports, with their lines."""
        gains, made = {pair.name: self.gain(pair) for pair in self.pairs}, []
        for self.night in range(self.night, self.night + nights):  # noqa: B020
            for hours in self.hours:
                for name in gains:
                    real = self.reads_as.get(name, name)
                    made.append((name, report := self._report(real, gains[real], hours)))
                    self.history[name].insert(0, report)
        self.night += 1
        return made

    def _report(self, name, gain, hours):
        moment_s, errors = time_of(self.night, hours).timestamp(), self.errors.get(name, 0) + self.chance.poisson(4)
        if name in self.off:
            return Report(moment_s, is_out_of_sync=True, retrains=1, errored_seconds=errors)
        louder_db = (
            self.noise_db.get(name, 0) + self.quieter_db.get(name, 0) + bool(hours) * self.evening_db.get(name, 0)
        )
        length_m = STEP_M * int(name[1])
        crosstalk = 3e-7 * (HERTZ / 1e6) ** 2 * length_m * np.exp(-2 * length_m * WIRE.propagation_per_m.real)
        bits = np.minimum(np.log2(1 + gain / (1e-6 + crosstalk) / 10 ** (louder_db / 10)), 15) * 0.036
        down, up = (round(bits[way].sum() * self.chance.normal(1, 0.01), 3) for way in (IS_DOWN, ~IS_DOWN))
        loss_db = {
            f"attenuation_{band}_db": round(
                -10 * np.log10(gain[(first <= TONES) & (last >= TONES)].mean())
                + self.offset_db.get(name, 0)
                + self.chance.normal(0, 0.1),
                1,
            )
            for band, (first, last) in BANDS.items()
        }
        margin_db = round(min(6 + 25 * np.log(down / 21), 29), 1) - self.quieter_db.get(name, 0) / 2
        counters = {"retrains": 0, "errored_seconds": errors, "margin_down_db": margin_db}
        return Report(moment_s, None, down, up, sync_down_mbps=min(21, down), **counters, **loss_db)

    def search(self, keep=lambda report: report):
        pasts = [
            LinePast([*map(keep, self.history[pair.name])], self.changes[pair.name], self.changes[pair.name])
            for pair in self.pairs
        ]
        return Search(self.bundle, pasts)

    def found(self, **options):
        return {(each.kind.value, each.at) for each in self.search(**options).findings}

    def tables(self):
        places = {"CO": (0, -9), "RT": (0, 0)} | {
            cable.end: (int(cable.end[1]), int(cable.end[1]) * (1 if cable.end[0] == "A" else -1))
            for cable in self.cables.values()
        }
        kinds = {"CO": "co", "RT": "rt"}
        return {
            "sites": "site,kind,latitude,longitude\n"
            + "".join(
                f"{name},{kinds.get(name, 'joint')},{52 + y / 2000},{-1 + x / 1200}\n"
                for name, (x, y) in places.items()
            ),
            "cables": "cable,from,to,length_m,type\nFeeder,CO,RT,900,TP2\n"
            + "".join(f"{each.name},{each.start},{each.end},{STEP_M},TP2\n" for each in self.cables.values()),
            "tiers": "tier,down_mbps,up_mbps,price\nBase,20,2,20\nFast,50,15,35\nTop,62,20,45\n",
            "lines": "line,port,end,binder,drop_m,profile,tier,address,dslam,dslam_port\n"
            + "".join(
                f"{pair.name},RT,{pair.end},1,{pair.drop_m},{PROFILE},Fast,{port + 1} High St,D1,1/{port}\n"
                for port, pair in enumerate(self.pairs)
            ),
        }

    def sheet(self, nights):
        text = io.StringIO()
        figures = ["margin_down_db", "retrains", "errored_seconds", *(f"attenuation_{band}_db" for band in BANDS)]
        rates = ["attainable_down", "attainable_up", "sync_down"]
        csv.writer(text).writerows(
            [
                ["line", "measured_at", *(f"{rate}_kbps" for rate in rates), *figures],
                *(
                    [
                        name,
                        datetime.fromtimestamp(report.unix_time, UTC).isoformat(),
                        *(round(1000 * (getattr(report, f"{rate}_mbps") or 0)) for rate in rates),
                        *(getattr(report, figure) for figure in figures),
                    ]
                    for name, report in self.live(nights)
                ),
            ]
        )
        return text.getvalue()
