"""Adtran Total Access: `show interfaces vdsl`."""

import re

from dsm.measurement import counters
from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, counts, found, level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import profile_for

_START = r"\b[av]dsl +(\d{1,3}(?:/\d{1,3}){1,3}) +is +[\w-]{2,20} +and +(\w+)"


def recognises(text: str) -> bool:
    return bool(re.search(_START, text, FLAGS))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    return merged((_screen(start[1], body) for start, body in sections(text, _START) if start[2].lower() == "up"), text)


def _screen(port: str, body: str) -> Capture:
    order = -1 if re.search("^Upstream Downstream", body, FLAGS) else 1

    def down_and_up(label: str) -> list[str]:
        figures = found(rf"^{label} \w{{1,6}} ?: ?(\S+ \S+)", body).split()
        return figures[::order] or ["", ""]

    attainable, sync, margin = map(down_and_up, ("Max Attain Rate", "Payload Rate", "SNR Margin"))
    mode = " ".join(re.findall("^(?:DMT Standard|Band Profile) ?:(.*)", body, FLAGS))
    return Capture(
        "adtran",
        ports=(port,),
        profile=profile_for(mode, per_tone=False),
        reported_down_mbps=rate(attainable[0]),
        reported_up_mbps=rate(attainable[1]),
        sync_down_mbps=rate(sync[0]),
        sync_up_mbps=rate(sync[1]),
        attenuation_db=loss_db(down_and_up("Loop Attenuation")[0]),
        attenuation_up_db=loss_db(down_and_up("Loop Attenuation")[1]),
        errored_seconds=counters.of_totals(*counts(found(r"^ES ?:(.*)", body))),
        margin_down_db=level_db(margin[0]),
        margin_up_db=level_db(margin[1]),
    )
