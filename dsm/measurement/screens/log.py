"""What all screens share: pagers, prompts, figures with units, and the merging of one port's several screens."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import asdict, replace

from dsm.errors import InputError
from dsm.measurement import counters
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.summary import NO_MARGIN_DB, OUT_OF_RANGE_DB, attenuation_db, banded, number, rate_mbps

FLAGS = re.IGNORECASE | re.MULTILINE
COUNTERS = ("retrains", "errored_seconds")
_PAGER = re.compile(
    r"(?:-{2,4} ?more ?(?:\([^()\n]{0,60}\))? ?-{2,4}"
    r"|press any key to continue ?(?:\([^()\n]{0,30}\))?|<-+ ?more ?-+>)",
    FLAGS,
)
_PROMPT = re.compile(
    r"^(?:\w{1,30}[:@])?([A-Za-z][\w.-]{0,60})"
    r"(?:\([\w/-]{1,60}\))?(?:>[\w>-]{0,60})?[#>] ?(?:show|display|config|interface|statistics)\b",
    FLAGS,
)
_RATE = re.compile(r"(\d{1,9}(?:[.,]\d{1,6})?) ?([km])?", re.IGNORECASE)
_PERIOD = r"^(Total|Since Link|(?:Latest|Previous) \d{1,2} \w{1,8}) time ?=(.*)"
_SECONDS_IN = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_LEVEL = re.compile(r"-? ?\d{1,4}(?:[.,]\d{1,2})?")


def tidy(text: str) -> str:
    """Without pagers, and with single spaces."""
    return "\n".join(" ".join(line.split()) for line in _PAGER.sub("", text).split("\n"))


def found(pattern: str, text: str) -> str:
    """The first group of the first match; empty if there is none."""
    return match[1] if (match := re.search(pattern, text, FLAGS)) else ""


def sections(text: str, start: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each match of `start`, with the text up to the next."""
    starts = list(re.finditer(start, text, FLAGS))
    for match, end in zip(starts, [*(each.start() for each in starts[1:]), len(text)], strict=False):
        yield match, text[match.end() : end]


def rate(text: str, per_mbps: float = 1e3) -> float | None:
    """In kbit/s unless it names its unit."""
    if not (match := _RATE.match(text)):
        return None
    return rate_mbps(match[1].replace(",", "."), {"k": 1e3, "m": 1.0}.get((match[2] or "").lower(), per_mbps))


def level_db(text: str, per_db: float = 1) -> float | None:
    stated = number(match[0].replace(" ", "").replace(",", ".")) if (match := _LEVEL.match(text)) else None
    return None if stated is None or stated / per_db in (OUT_OF_RANGE_DB, NO_MARGIN_DB) else stated / per_db


def loss_db(text: str, per_db: float = 1) -> float | None:
    return attenuation_db(level_db(text, per_db))


def by_band(names: str, figures: str) -> dict[str, Any]:
    """A capture's fields, from a row of bands' names and the row of their attenuation."""
    return banded({band: loss_db(cell) for band, cell in zip(names.upper().split(), figures.split(), strict=False)})


def counts(text: str) -> list[float | None]:
    return [number(cell) for cell in text.split()[:2]]


def counters_by_period(text: str) -> dict[str, Any]:
    """A capture's fields, from the sections such as `Latest 1 day time = 11 hours 22 min` of Broadcom's chips."""
    periods = {start[1].lower(): (_seconds(start[2]), body) for start, body in sections(text, _PERIOD)}
    days = [body for name, (span_s, body) in periods.items() if name.endswith("day") and span_s]
    span_s, total = periods.get("total", (None, ""))

    def count(label: str) -> float | None:
        *daily, in_all = (counts(found(rf"^{label}: ?(.*)", body)) for body in (*days, total))
        in_a_day = counters.of_days(*(each for own in daily for each in own))
        return counters.of_totals(*in_all, span_s=span_s) if in_a_day is None else in_a_day

    return {"errored_seconds": count("ES"), "retrains": count("Retr")}


def _seconds(text: str) -> int:
    return sum(int(count) * _SECONDS_IN[unit] for count, unit in re.findall(r"(\d{1,6}) ?([dhms])", text[:80].lower()))


def merged(screens: Iterable[Capture], text: str) -> list[Capture]:
    """One capture for each port in sync. Of a figure that comes twice, the later counts; of counters, the greater."""
    ports: dict[tuple[str, ...], dict[str, Any]] = {}
    for screen in screens:
        own = ports.setdefault(screen.ports, {})
        stated = asdict(screen) | {key: counters.of_days(own.get(key), getattr(screen, key)) for key in COUNTERS}
        own.update({key: value for key, value in stated.items() if value is not None})
        if len(ports) > MOST_LINES:
            raise InputError(f"a log may hold at most {MOST_LINES:,} ports; split it")
    hosts = set(_PROMPT.findall(text))
    if len(hosts) > 1 and any(ports):
        raise InputError(f"this log is of several DSLAMs ({', '.join(sorted(hosts)[:3])}); give each a file of its own")
    captures = [replace(Capture(**figures), dslam=next(iter(hosts), None)) for figures in ports.values()]
    if not (
        in_sync := [capture for capture in captures if capture.has_data or capture.retrains or capture.errored_seconds]
    ):
        raise InputError(
            "this screen has no rate and no downstream attenuation: the port is not in sync, "
            "or its other screens are missing from the log"
        )
    return in_sync
