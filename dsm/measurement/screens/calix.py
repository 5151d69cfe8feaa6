"""Calix E-series: `show dsl-port status`."""

import re

from dsm.measurement import counters
from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, counts, found, level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import banded, profile_for

_START = r'DSL port +"([\w/]{1,20})"'
BITS = 1e6  # a rate without k or M


def recognises(text: str) -> bool:
    return bool(re.search(_START, text, FLAGS))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    ports = ((start[1], body) for start, body in sections(text, _START))
    return merged((_screen(port, body) for port, body in ports if re.search("^Status ?: ?Showtime", body, FLAGS)), text)


def _screen(port: str, body: str) -> Capture:
    parts = {start[1].lower(): own for start, own in sections(body, r"^(Downstream|Upstream|Bands|[DU]S\d):")}

    def field(part: str, label: str) -> str:
        return found(rf"^{label} ?: ?(.+)", parts.get(part, ""))

    return Capture(
        "calix",
        ports=(port,),
        profile=profile_for(
            " ".join(re.findall("^(?:Transmission mode|VDSL2 profile) ?:(.*)", body, FLAGS)), per_tone=False
        ),
        reported_down_mbps=rate(field("downstream", "Attainable rate"), BITS),
        reported_up_mbps=rate(field("upstream", "Attainable rate"), BITS),
        sync_down_mbps=rate(field("downstream", "Current rate"), BITS),
        sync_up_mbps=rate(field("upstream", "Current rate"), BITS),
        attenuation_db=loss_db(field("downstream", "Loop attenuation")),
        attenuation_up_db=loss_db(field("upstream", "Loop attenuation")),
        retrains=counters.of_totals(*counts(found(r"^Retrains ?:(.*)", body))),
        **banded(
            {band.upper().replace("S", ""): loss_db(field(band, r"Attenuation \(line/signal\)")) for band in parts}
        ),
        margin_down_db=level_db(field("downstream", "SNR margin")),
        margin_up_db=level_db(field("upstream", "SNR margin")),
    )
