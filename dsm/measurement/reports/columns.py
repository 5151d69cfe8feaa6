"""The columns of a line report, in the words of many DSLAM managers."""

from itertools import product

from dsm.sheets.columns import DECIBELS, MBPS, Column

RATES = MBPS | {"bps": 1e-6, "bits": 1e-6, "kbs": 0.001, "mbs": 1.0}
_DIRECTIONS = {"down": ("down", "downstream", "ds", "dn"), "up": ("up", "upstream", "us")}
_ATTAINABLE = ("attainable", "attndr", "max", "maximum", "maxattainable")
_SYNC = ("sync", "actual", "current", "actndr")
_MARGIN = ("margin", "snrmargin", "noisemargin", "snrm", "snr")
_ATTENUATION = ("attenuation", "lineattenuation", "latn", "atten", "attn")


def _directed(words: tuple[str, ...], direction: str, nouns: tuple[str, ...] = ("",)) -> tuple[str, ...]:
    orders = (
        (word + noun + way, word + way + noun, way + word + noun)
        for word, way, noun in product(words, _DIRECTIONS[direction], nouns)
    )
    return tuple(dict.fromkeys(spelling for order in orders for spelling in order))


def _banded(*bands: str) -> tuple[str, ...]:
    return tuple(spelling for word, band in product(_ATTENUATION, bands) for spelling in (word + band, band + word))


def _rate(kind: str, words: tuple[str, ...], direction: str) -> Column:
    spellings = _directed(words, direction, ("", "rate", "datarate", "bitrate", "speed"))
    return Column(f"{kind}_{direction}_kbps", f"{kind}_{direction}_mbps", spellings, RATES, needs_unit=True)


def _level(field: str, spellings: tuple[str, ...]) -> Column:
    return Column(field, field, spellings, DECIBELS)


LINE = Column("line", "line", ("line", "linename", "lineid", "circuit", "circuitid", "name"))
DSLAM = Column("dslam", "dslam", ("dslam", "dslamname", "dslamid", "nename"))
PORT = Column("dslam_port", "dslam_port", ("dslamport", "port", "portid", "interface", "ifname"))
MEASURED_AT = Column("measured_at", "measured_at", ("measuredat", "measured", "timestamp", "datetime", "date"))
MODE = Column("mode", "mode", ("mode", "dslmode", "linemode", "standard", "transmissionmode", "technology"))
# With the range in which each is believed.
FIGURES = {
    **{_rate("attainable", _ATTAINABLE, direction): (0.0, 500.0) for direction in _DIRECTIONS},
    **{_rate("sync", _SYNC, direction): (0.0, 500.0) for direction in _DIRECTIONS},
    **{_level(f"margin_{direction}_db", _directed(_MARGIN, direction)): (-64.0, 63.5) for direction in _DIRECTIONS},
    _level("attenuation_down_db", (*_directed(_ATTENUATION, "down"), *_ATTENUATION)): (0.0, 127.0),
    _level("kl0_db", ("kl0", "electricallength", "upbokle")): (0.0, 128.0),
    Column("retrains", "retrains", ("retrains", "resyncs", "retraincount"), often_thousands=True): (0.0, 1e6),
    Column("errored_seconds", "errored_seconds", ("erroredseconds", "es"), {"s": 1.0}, often_thousands=True): (
        0.0,
        1e9,
    ),
    _level("attenuation_d2_db", _banded("d2", "ds2")): (0.0, 127.0),
    _level("attenuation_d3_db", _banded("d3", "ds3")): (0.0, 127.0),
    _level("attenuation_up_db", _directed(_ATTENUATION, "up")): (0.0, 127.0),
}
COLUMNS = (LINE, DSLAM, PORT, MEASURED_AT, MODE, *FIGURES)
