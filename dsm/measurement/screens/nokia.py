"""Nokia ISAM: `show xdsl operational-data`, for either end's line and channel, as a table or in detail."""

import re
from collections.abc import Iterator

from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import profile_for

_RECOGNISED = re.compile(r"if-index[ \t]*[|:]")
_PORT = r"\d{1,3}(?:/\d{1,3}){2,4}"
_PARAMETER = re.compile(r"(?<![\w.-])([a-z][\w.-]{1,40}) : (\S+)")
TENTHS = 10


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text)) and bool(re.search(r"-(?:br|bitrate|attenuation)-(?:up|down)", text))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    details = (
        dict(_PARAMETER.findall(body)) | {"if-index": start[1]}
        for start, body in sections(text, rf"if-index : ({_PORT})")
    )
    return merged(map(_screen, (*details, *_rows(text))), text)


def _rows(text: str) -> Iterator[dict[str, str]]:
    """A long table repeats its heading. A row that was cut off is left out."""
    for heading, body in sections(text, r"^if-index ?\|.*"):
        names = [name.strip() for name in heading[0].split("|")]
        for row in re.findall(rf"^{_PORT} .*", body.partition("count :")[0], re.MULTILINE):
            if len(cells := row.split()) == len(names):
                yield dict(zip(names, cells, strict=True))


def _screen(parameters: dict[str, str]) -> Capture:
    def value(*names: str) -> str:
        return next((parameters[name] for name in names if name in parameters), "")

    mode = value("actual-opmode").replace("g993-2-", "993.2 ").replace("g992-", "992.")
    return Capture(
        "nokia-isam",
        ports=(value("if-index"),),
        profile=profile_for(mode, per_tone=False),
        reported_down_mbps=rate(value("att-br-down", "attain-bitrate-down")),
        reported_up_mbps=rate(value("att-br-up", "attain-bitrate-up")),
        sync_down_mbps=rate(value("act-br-down", "actual-bitrate-down")),
        sync_up_mbps=rate(value("act-br-up", "actual-bitrate-up")),
        attenuation_db=loss_db(value("loop-attenuation-down"), TENTHS),
        margin_down_db=level_db(value("noise-margin-down"), TENTHS),
        margin_up_db=level_db(value("noise-margin-up"), TENTHS),
    )
