"""The registry of capture formats, which are told apart by content alone."""

import re
from collections.abc import Callable
from typing import NamedTuple

from dsm.errors import InputError
from dsm.measurement import broadcom, fritzbox, lantiq, line_mib, openwrt, plain_csv, tr181
from dsm.measurement.capture import Capture
from dsm.measurement.decoding import decode_text
from dsm.measurement.plausibility import believed
from dsm.measurement.screens import adtran, calix, cisco, huawei, nokia, trendchip, zyxel, zyxel_ies

MAX_CAPTURE_BYTES = 20_000_000
MOST_TEXT_LINES = 500_000

# What terminal logs and editors leave in a text: escape sequences, control and zero-width characters.
_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b\x0c\x0e-\x1f\u200b-\u200f\u2060]")
# Full-width ASCII and the many kinds of space. Unicode normalisation would do it too, but can take quadratic time.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), ord(" ")
)


class Reader(NamedTuple):
    description: str
    recognises: Callable[[str], bool]
    read: Callable[[str], list[Capture]]


READERS = (
    Reader("Broadcom's xdslctl info", broadcom.recognises, broadcom.read),
    Reader("Lantiq's dsl_cpe_pipe", lantiq.recognises, lantiq.read),
    Reader("FRITZ!Box spectrum JSON", fritzbox.recognises, fritzbox.read),
    Reader("OpenWrt's ubus call dsl", openwrt.recognises, openwrt.read),
    Reader("a walk of VDSL2-LINE-MIB, ADSL-LINE-MIB or a maker's own", line_mib.recognises, line_mib.read),
    Reader("TR-181 or TR-098 parameters", tr181.recognises, tr181.read),
    *(
        Reader(f"the status screen of {maker}", screen.recognises, screen.read)
        for maker, screen in {
            "Huawei": huawei,
            "Nokia ISAM": nokia,
            "Adtran": adtran,
            "Calix": calix,
            "Cisco": cisco,
            "Zyxel": zyxel,
            "Zyxel IES": zyxel_ies,
            "TrendChip": trendchip,
        }.items()
    ),
    Reader("a CSV file with the columns tone and hlog_db", plain_csv.recognises, plain_csv.read),
)


def read_captures(content: bytes, with_idle: bool = False) -> list[Capture]:
    """The lines that a file reports on, at least one. InputError explains a file that holds no data.

    `with_idle` adds a walk's ports that are out of sync.
    """
    if len(content) > MAX_CAPTURE_BYTES:
        raise InputError(f"a capture may have at most {MAX_CAPTURE_BYTES // 1_000_000} MB; keep only the DSL output")
    text = decode_text(content).translate(_PLAIN)
    text = re.sub(r"\r\n?", "\n", _INVISIBLE.sub("", text))
    if not text.strip():
        raise InputError("the file is empty")
    if text.count("\n") > MOST_TEXT_LINES:
        raise InputError(f"a capture may have at most {MOST_TEXT_LINES:,} lines of text; keep only the DSL output")
    for reader in READERS:
        if reader.recognises(text):
            captures = reader.read(text)
            idle = [capture for capture in captures if capture.is_out_of_sync and with_idle]
            return believed([capture for capture in captures if not capture.is_out_of_sync]) + idle
    formats = [
        *(reader.description for reader in READERS),
        "a line report with columns such as line, attainable_down_kbps",
    ]
    raise InputError(f"this is not a known capture format; give one of: {'; '.join(formats)}")
