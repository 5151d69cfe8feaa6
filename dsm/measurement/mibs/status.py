"""A port's rates, attenuation, margins and error counters, from whichever MIB has them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from dsm.measurement import counters
from dsm.measurement.capture import Capture
from dsm.measurement.mibs import roots
from dsm.measurement.mibs.roots import ADTRAN, CALIX, HUAWEI, RFC_2662, RFC_4706, RFC_5650, ZTE
from dsm.measurement.mibs.walk import Walk
from dsm.measurement.plausibility import MARGINS_IN_DOUBT, with_rates, with_tenths
from dsm.measurement.snmp import Row
from dsm.measurement.summary import attenuation_db, banded, kl0_db, margin_db, profile_for, rate_mbps

IF_STACK = "ifStackStatus"
YESTERDAY = 1  # among a history's intervals
SYNC_OVER_ATTAINABLE = 1.2  # noise can rise after a line has synchronised
ADSL_HIGHEST_TENTHS = 630  # the attenuation of the older MIBs stops here
BANDS = {"U0": 3, "D1": 4, "U1": 5, "D2": 6, "D3": 8}
UP, DOWN = 1, 2  # among the bands
_PROFILE_BITS = ("8a", "8b", "8c", "8d", "12a", "12b", "17a", "30a")
_MODES = {
    "adGenVdsl2LineCurrTransSysMode": {
        **dict.fromkeys(range(2, 18), "ADSL"),
        **dict.fromkeys(range(18, 23), "ADSL2+"),
        **dict.fromkeys(range(24, 29), "VDSL2"),
        29: "35b",
    },
    "e7VdslPortStatsProtocol": dict(enumerate(("8a", "8b", "8c", "8d", "12a", "12b", "17a", "ADSL"), 2))
    | {10: "ADSL", 11: "ADSL", 12: "ADSL2+", 13: "ADSL"},
}


class Source(NamedTuple):
    """An object that holds a figure, and what follows the ifIndex in its index."""

    figure: str
    name: str
    oid: str
    rest: tuple[int, ...] = ()


def _pair(figure: str, name: str, table: str, down: int, up: int) -> list[Source]:
    """Two columns, whose names end in Ds and Us."""
    return [
        Source(f"{figure}_down", f"{name}Ds", f"{table}.{down}"),
        Source(f"{figure}_up", f"{name}Us", f"{table}.{up}"),
    ]


def _rows(figure: str, name: str, oid: str, down: int, up: int) -> list[Source]:
    return [Source(f"{figure}_down", name, oid, (down,)), Source(f"{figure}_up", name, oid, (up,))]


def _bands(name: str, oid: str) -> list[Source]:
    return [*_rows("loss", name, oid, DOWN, UP), *(Source(band, name, oid, (at,)) for band, at in BANDS.items())]


def _errors(name: str, oid: str, *interval: int) -> list[Source]:
    """Of both ends."""
    return [Source("errored_seconds", name, oid, (unit, *interval)) for unit in (1, 2)]


def _like_rfc_4706(prefix: str, root: str) -> list[Source]:
    return [
        *_pair("attainable", f"{prefix}LineStatusAttainableRate", f"{root}.1.1.1", 20, 21),
        *_pair("loss", f"{prefix}LineStatusLnAtten", f"{root}.1.1.1", 14, 15),
        *_pair("margin", f"{prefix}LineStatusSnrMargin", f"{root}.1.1.1", 18, 19),
        *_rows("sync", f"{prefix}ChStatusActDataRate", f"{root}.2.1.1.3", 1, 2),
        *_errors(f"{prefix}PMLCurr1DayEs", f"{root}.4.1.1.1.14"),
        *_errors(f"{prefix}PMLHist1DEs", f"{root}.4.1.4.1.5", YESTERDAY),
        Source("retrains", f"{prefix}PMLCurrInit1DayFullInits", f"{root}.4.1.2.1.7"),
        Source("retrains", f"{prefix}PMLHistinit1DFullInits", f"{root}.4.1.6.1.3", (YESTERDAY,)),
    ]


# By format. Of two sources of one figure, the first counts. In the older MIBs an end has the rates that it sends, and
# the loss and margin that it hears.
SOURCES = {
    "vdsl2-line-mib": [
        *_pair("attainable", "xdsl2LineStatusAttainableRate", f"{RFC_5650}.1.1.1", 20, 21),
        *_rows("sync", "xdsl2ChStatusActDataRate", f"{RFC_5650}.2.2.1.2", 1, 2),
        *_bands("xdsl2LineBandStatusLnAtten", f"{RFC_5650}.1.2.1.2"),
        *_rows("margin", "xdsl2LineBandStatusSnrMargin", f"{RFC_5650}.1.2.1.4", DOWN, UP),
        *(
            Source(f"{band}_margin", "xdsl2LineBandStatusSnrMargin", f"{RFC_5650}.1.2.1.4", (at,))
            for band, at in BANDS.items()
        ),
        Source("profile_bits", "xdsl2LineStatusActProfile", f"{RFC_5650}.1.1.1.26"),
        Source("kl0", "xdsl2LineStatusElectricalLength", f"{RFC_5650}.1.1.1.31"),
        *_errors("xdsl2PMLCurr1DayEs", f"{RFC_5650}.4.1.1.1.14"),
        *_errors("xdsl2PMLHist1DEs", f"{RFC_5650}.4.1.4.1.5", YESTERDAY),
        Source("retrains", "xdsl2PMLInitCurr1DayFullInits", f"{RFC_5650}.4.1.2.1.11"),
        Source("retrains", "xdsl2PMLInitHist1DFullInits", f"{RFC_5650}.4.1.6.1.3", (YESTERDAY,)),
    ],
    "huawei-mib": [
        *_like_rfc_4706("vdsl2", HUAWEI),
        *_bands("vdsl2LineBandStatusLnAtten", f"{HUAWEI}.2.4.1.2"),
        Source("kl0", "vdsl2UpboProfKl0CoVal", f"{HUAWEI}.1.1.1.41"),
        Source("kl0", "vdsl2UpboProfKl0CpeVal", f"{HUAWEI}.1.1.1.35"),
    ],
    "adsl2-line-mib": _like_rfc_4706("adsl2", RFC_4706),
    "zte-mib": [
        *_pair("attainable", "zxAnXdsl2LineStatusAttainableRate", f"{ZTE}.2.1.1", 17, 18),
        *_pair("loss", "zxAnXdsl2LineStatusLnAtten", f"{ZTE}.2.1.1", 36, 37),
        *_pair("margin", "zxAnXdsl2LineStatusSnrMargin", f"{ZTE}.2.1.1", 40, 41),
    ],
    "calix-mib": [
        Source("sync_down", "e7VdslPortCurrTxRate", f"{CALIX}.1.1.3"),
        Source("sync_up", "e7VdslPortCurrRxRate", f"{CALIX}.1.1.4"),
        Source("mode", "e7VdslPortStatsProtocol", f"{CALIX}.1.1.5"),
        *_rows("margin", "e7VdslPhysCurrSnrMargin", f"{CALIX}.3.1.2", 1, 2),
        *_rows("loss", "e7VdslPhysCurrAtn", f"{CALIX}.3.1.3", 1, 2),
    ],
    "adtran-mib": [
        Source("mode", "adGenVdsl2LineCurrTransSysMode", f"{ADTRAN}.2.1.1.8"),
        Source("margin_up", "adGenVdsl2CurrUSSnrMgn", f"{ADTRAN}.2.2.1.4"),
        Source("old_loss_up", "adGenVdsl2CurrUSAtn", f"{ADTRAN}.2.2.1.5"),
        Source("attainable_down", "adGenVdsl2VtucCurrAttainableRate", f"{ADTRAN}.2.2.1.8"),
        Source("sync_down", "adGenVdsl2VtucCurrTxRate", f"{ADTRAN}.2.2.1.9"),
        Source("margin_down", "adGenVdsl2CurrDSSnrMgn", f"{ADTRAN}.2.3.1.4"),
        Source("old_loss_down", "adGenVdsl2CurrDSAtn", f"{ADTRAN}.2.3.1.5"),
        Source("attainable_up", "adGenVdsl2VturCurrAttainableRate", f"{ADTRAN}.2.3.1.8"),
        Source("sync_up", "adGenVdsl2VturCurrTxRate", f"{ADTRAN}.2.3.1.9"),
        *(Source("bands_up", "adtranBandAttenuationUs", f"{ADTRAN}.2.6.1.5", (at,)) for at in range(6)),
        *(Source("bands_down", "adtranBandAttenuationDs", f"{ADTRAN}.2.6.1.10", (at,)) for at in range(6)),
        Source("errored_seconds", "adGenVdsl2VturPerfCurr1DayEs", f"{ADTRAN}.3.2.1.26"),
    ],
    "adsl-line-mib": [
        Source("old_margin_up", "adslAtucCurrSnrMgn", f"{RFC_2662}.2.1.4"),
        Source("old_loss_up", "adslAtucCurrAtn", f"{RFC_2662}.2.1.5"),
        Source("attainable_down", "adslAtucCurrAttainableRate", f"{RFC_2662}.2.1.8"),
        Source("old_margin_down", "adslAturCurrSnrMgn", f"{RFC_2662}.3.1.4"),
        Source("old_loss_down", "adslAturCurrAtn", f"{RFC_2662}.3.1.5"),
        Source("attainable_up", "adslAturCurrAttainableRate", f"{RFC_2662}.3.1.8"),
        Source("sync_down", "adslAtucChanCurrTxRate", f"{RFC_2662}.4.1.2"),
        Source("sync_up", "adslAturChanCurrTxRate", f"{RFC_2662}.5.1.2"),
        Source("errored_seconds", "adslAtucPerfCurr1DayESs", f"{RFC_2662}.6.1.21"),
        Source("retrains", "adslAtucPerfCurr1DayInits", f"{RFC_2662}.6.1.22"),
        Source("errored_seconds", "adslAtucPerfPrev1DayESs", f"{RFC_2662}.6.1.28"),
        Source("retrains", "adslAtucPerfPrev1DayInits", f"{RFC_2662}.6.1.29"),
        Source("errored_seconds", "adslAturPerfCurr1DayESs", f"{RFC_2662}.7.1.16"),
        Source("errored_seconds", "adslAturPerfPrev1DayESs", f"{RFC_2662}.7.1.21"),
    ],
}
# Known only after a loop test, so that they may be stale.
TESTED = [
    *_rows("attainable", "xdsl2SCStatusAttainableRate", f"{RFC_5650}.2.3.1.10", DOWN, UP),
    *_bands("xdsl2SCStatusBandLnAtten", f"{RFC_5650}.2.4.1.2"),
]
_EVERY = [
    *((name, each) for name, own in SOURCES.items() for each in own),
    *(("vdsl2-line-mib", each) for each in TESTED),
]
OIDS = {each.name: each.oid for own in SOURCES.values() for each in own} | roots.PORT_NAMES
OIDS |= {IF_STACK: "1.3.6.1.2.1.31.1.2.1.3"}
# Of these a poll asks for yesterday's rows alone: a DSLAM keeps up to thirty days.
HISTORIES = [each for own in SOURCES.values() for each in own if "Hist" in each.name]

Figures = dict[str, list[Row]]


def figures_by_port(walk: Walk) -> Iterator[tuple[int, str, Figures]]:
    """Each line's ifIndex, its chief format and its figures. A channel's own rows go to the line under it."""
    ports: dict[int, Figures] = defaultdict(lambda: defaultdict(list))
    formats: dict[int, str] = {}
    for name, source in _EVERY:
        for index, row in walk.column(source.name).items():
            if index[1:] == source.rest:
                ports[index[0]][source.figure].append(row)
                if not source.figure.startswith("sync"):
                    formats.setdefault(index[0], name)
    stack = [index for index in walk.column(IF_STACK) if len(index) == 2 and all(index)]
    for line in list(formats):
        if place := roots.huawei_place(line):
            stack.append((roots.huawei_index(roots.HUAWEI_CHANNEL_BASE, *place), line))
    channels = set()
    for channel, line in stack:
        is_line = line in formats or line not in ports
        if channel in ports and channel not in formats and is_line:
            channels.add(channel)
            for figure, rows in ports[channel].items():
                ports[line][figure] += rows
    for if_index in sorted(ports.keys() - channels):
        # Without a stack, a bare channel may be another name for a line that has rows of its own.
        if if_index in formats or not formats:
            yield if_index, formats.get(if_index, "vdsl2-line-mib"), ports[if_index]


def summary_of(named: Capture, figures: Figures, has_tones: bool) -> Capture:
    """`named` has the port's names and format."""

    def first(figure: str, read: Callable[[int | None], Any]) -> Any:
        return next((value for row in figures.get(figure, ()) if (value := read(row.integer())) is not None), None)

    def stated_rates(kind: str) -> tuple[int | None, int | None]:
        down, up = (
            first(f"{kind}_{way}", lambda rate: rate if rate_mbps(rate, 1e6) else None) for way in ("down", "up")
        )
        return down, up

    def count(figure: str) -> float | None:
        return counters.of_days(*(row.integer() for row in figures.get(figure, ())))

    loss_db, spare_db = partial(attenuation_db, per_db=10), partial(margin_db, per_db=10)
    bands = {band: first(band, loss_db) for band in BANDS}
    for way, names in (("down", ("D1", "D2", "D3")), ("up", ("U0",))):
        in_use = filter(None, (loss_db(row.integer()) for row in figures.get(f"bands_{way}", ())))
        bands |= zip(names, in_use, strict=False)
    capture = replace(
        named,
        profile=profile_for(_mode(figures), per_tone=has_tones),
        attenuation_db=first("loss_down", loss_db),
        kl0_db=first("kl0", partial(kl0_db, per_db=10)),
        retrains=count("retrains"),
        errored_seconds=count("errored_seconds"),
        **banded(bands),
    )
    capture = with_rates(capture, "reported", *stated_rates("attainable"), per_mbps=1e6)
    capture = _in_their_directions(with_rates(capture, "sync", *stated_rates("sync"), per_mbps=1e6))
    stated = [row.integer() for kind in ("attainable", "sync") for row in figures.get(f"{kind}_down", ())]
    rates = capture.reported_down_mbps, capture.reported_up_mbps, capture.sync_down_mbps, capture.sync_up_mbps
    if stated and not any(rates) and (0 in stated or not capture.has_data):  # the rest is from its last sync
        return replace(named, is_out_of_sync=True, retrains=capture.retrains, errored_seconds=capture.errored_seconds)
    old = _with_old_levels(capture, figures)

    def margin(way: str, fallback: float | None) -> float | None:
        by_band = (first(f"{band}_margin", spare_db) for band in BANDS if band[0] == way[0].upper())
        lowest = min((each for each in by_band if each is not None), default=None)
        return next((each for each in (first(f"margin_{way}", spare_db), lowest, fallback) if each is not None), None)

    return replace(
        capture if capture.attenuation_db else old,
        attenuation_up_db=first("loss_up", loss_db) or old.attenuation_up_db,
        margin_down_db=margin("down", old.margin_down_db),
        margin_up_db=margin("up", old.margin_up_db),
    )


def _with_old_levels(capture: Capture, figures: Figures) -> Capture:
    """Some makers fill ADSL-LINE-MIB with whole dB, whatever unit a walk prints beside them."""
    losses, margins = (
        [next((row.integer() for row in figures.get(f"old_{kind}_{way}", ())), None) for way in ("down", "up")]
        for kind in ("loss", "margin")
    )
    are_whole = None
    if any(margins) and all(0 < (each or 1) < MARGINS_IN_DOUBT[0] for each in margins):
        are_whole = True
    elif capture.source != "adsl-line-mib" or any(row.states_tenths for row in figures.get("old_loss_down", ())):
        are_whole = False
    return with_tenths(
        capture, [loss if (loss or 0) < ADSL_HIGHEST_TENTHS else None for loss in losses], margins, are_whole
    )


def _in_their_directions(capture: Capture) -> Capture:
    """Makers differ on which end's channel is which. The attainable rates tell, or else the size."""
    if not ((down := capture.sync_down_mbps) and (up := capture.sync_up_mbps)):
        return capture

    def fit(sync: tuple[float, float]) -> tuple[bool, bool]:
        pairs = zip(sync, (capture.reported_down_mbps, capture.reported_up_mbps), strict=True)
        return all(mbps <= SYNC_OVER_ATTAINABLE * most for mbps, most in pairs if most), sync[0] >= sync[1]

    down, up = max((down, up), (up, down), key=fit)
    return replace(capture, sync_down_mbps=down, sync_up_mbps=up)


def _mode(figures: Figures) -> str:
    for row in figures.get("mode", ()):
        return _MODES[row.name].get(row.integer() or 0, "")
    for row in figures.get("profile_bits", ()):
        if "profile" in row.value:  # the bit's name
            return row.value[:100]
        first_octet = re.match(r'"?([0-9A-Fa-f]{2})(?:[0-9A-Fa-f]{2})*\b', row.value)
        bits = int(first_octet[1], 16) if first_octet else 0
        return next((name for bit, name in enumerate(_PROFILE_BITS) if bits == 0x80 >> bit), "")
    return ""
