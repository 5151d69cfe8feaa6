"""What all screens share: pagers, prompts, figures with units, and the merging of one port's several screens."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import asdict, replace

from dsm.errors import InputError
from dsm.measurement.capture import MOST_LINES, Capture
from dsm.measurement.summary import attenuation_db, number, rate_mbps

FLAGS = re.IGNORECASE | re.MULTILINE
OUT_OF_RANGE_DB, NO_MARGIN_DB = 102.3, -51.2
_PAGER = re.compile(
    r"(?:-{2,4} ?more ?(?:\([^()\n]{0,60}\))? ?-{2,4}"
    r"|press any key to continue ?(?:\([^()\n]{0,30}\))?|<-+ ?more ?-+>)",
    FLAGS,
)
_PROMPT = re.compile(
    r"^(?:\w{1,30}[:@])?([A-Za-z][\w.-]{0,60})"
    r"(?:\([\w/-]{1,60}\))?(?:>[\w>-]{0,60})?[#>] ?(?:show|display|config|interface)\b",
    FLAGS,
)
_RATE = re.compile(r"(\d{1,9}(?:[.,]\d{1,6})?) ?([km])?", re.IGNORECASE)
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


def by_band(names: str, figures: str, band: str) -> str:
    return dict(zip(names.upper().split(), figures.split(), strict=False)).get(band, "")


def merged(screens: Iterable[Capture], text: str) -> list[Capture]:
    """One capture for each port in sync. Of a figure that comes twice, the later counts."""
    ports: dict[tuple[str, ...], dict[str, Any]] = {}
    for screen in screens:
        ports.setdefault(screen.ports, {}).update(
            {key: value for key, value in asdict(screen).items() if value is not None}
        )
        if len(ports) > MOST_LINES:
            raise InputError(f"a log may hold at most {MOST_LINES:,} ports; split it")
    hosts = set(_PROMPT.findall(text))
    if len(hosts) > 1 and any(ports):
        raise InputError(f"this log is of several DSLAMs ({', '.join(sorted(hosts)[:3])}); give each a file of its own")
    captures = [replace(Capture(**figures), dslam=next(iter(hosts), None)) for figures in ports.values()]
    if not (in_sync := [capture for capture in captures if capture.has_data]):
        raise InputError(
            "this screen has no rate and no downstream attenuation: the port is not in sync, "
            "or its other screens are missing from the log"
        )
    return in_sync
