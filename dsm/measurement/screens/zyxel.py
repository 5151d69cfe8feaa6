"""The xDSL statistics page of Zyxel modems."""

import re

from dsm.errors import InputError
from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, by_band, counters_by_period, found, level_db, loss_db, merged, rate, tidy
from dsm.measurement.summary import profile_for

_RECOGNISED = re.compile(r"DSL +Training +Status:", FLAGS)


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    if not re.search(r"DSL Training Status: ?Showtime", text, FLAGS):
        return merged([], text)
    if not (first := found(r"DSL Port Details (Upstream|Downstream)", text).lower()):
        raise InputError(
            "the heading of the port details is missing, so the directions are unknown; copy the whole page"
        )

    def down_and_up(label: str, unit: str) -> list[str]:
        figures = re.findall(rf"-? ?[\d.,]{{1,12}} ?{unit}", found(rf"^{label}: ?(.{{1,80}})", text))
        return (
            [each.strip() for each in figures[:: -1 if first == "upstream" else 1]] if len(figures) == 2 else ["", ""]
        )

    attainable, sync = (down_and_up(f"{kind} Net Data Rate", "[kKM]bps") for kind in ("Attainable", "Actual"))
    margin, bands = down_and_up("SNR Margin", "dB"), found(r"DSL Band Status (.*)", text)
    screen = Capture(
        "zyxel",
        profile=profile_for(" ".join(re.findall(r"^(?:Mode|VDSL Profile):(.*)", text, FLAGS)), per_tone=False),
        reported_down_mbps=rate(attainable[0]),
        reported_up_mbps=rate(attainable[1]),
        sync_down_mbps=rate(sync[0]),
        sync_up_mbps=rate(sync[1]),
        attenuation_db=loss_db(down_and_up("Total Attenuation", "dB")[0]),
        attenuation_up_db=loss_db(down_and_up("Total Attenuation", "dB")[1]),
        **by_band(bands, found(r"^Line Attenuation\(dB\):(.*)", text)),
        **counters_by_period(text),
        margin_down_db=level_db(margin[0]),
        margin_up_db=level_db(margin[1]),
    )
    return merged([screen], text)
