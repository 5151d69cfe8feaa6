"""Zyxel IES DSLAMs: `statistics adsl linerate`."""

import re

from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, found, level_db, loss_db, merged, rate, sections, tidy

_START = r"^\[port (\d{1,3}(?:[-/]\d{1,3}){0,2})\]"


def recognises(text: str) -> bool:
    return bool(re.search(r"down/up +stream", text, FLAGS) and re.search(_START, tidy(text), FLAGS))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    return merged((_screen(start[1], body) for start, body in sections(text, _START)), text)


def _screen(port: str, body: str) -> Capture:
    def field(label: str) -> str:
        return found(rf"^{label} ?\(\w{{1,6}}\) ?: ?(.*)", body)

    def down_and_up(label: str) -> list[str]:
        return [cell.strip() for cell in field(label).partition("/")[::2]]

    attainable = down_and_up("attainable down/up stream rate")
    margin, loss = down_and_up("down/up stream margin"), down_and_up("down/up stream attenuation")
    return Capture(
        "zyxel-ies",
        ports=(port,),
        reported_down_mbps=rate(attainable[0]),
        reported_up_mbps=rate(attainable[1]),
        sync_down_mbps=rate(field(r"(?:\wS\d )?downstream rate")),
        sync_up_mbps=rate(field(r"(?:\wS\d )?upstream rate")),
        attenuation_db=loss_db(loss[0]),
        attenuation_up_db=loss_db(loss[1]),
        margin_down_db=level_db(margin[0]),
        margin_up_db=level_db(margin[1]),
    )
