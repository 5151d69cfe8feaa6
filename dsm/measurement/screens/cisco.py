"""Cisco routers: `show controllers vdsl`. Downstream comes first."""

import re

from dsm.measurement import counters
from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, by_band, counts, found, level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import profile_for

_START = r"Controller +VDSL +([\d/]{1,12}) +is +(\w+)"


def recognises(text: str) -> bool:
    return bool(re.search(_START, text, FLAGS))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    screens = [(start[1], body) for start, body in sections(text, _START) if start[2].upper() == "UP"]
    has_several = len({port for port, _ in screens}) > 1
    return merged((_screen(body, (port,) * has_several) for port, body in screens), text)


def _screen(body: str, ports: tuple[str, ...]) -> Capture:
    # Two channels in each direction, of which one is in use.
    speeds = [rate(cell) for cell in found(r"^Speed \(kbps\):((?: \S+){4})", body).split()] or [None] * 4
    bands = by_band(found(r"^Per Band Status:(.*)", body), found(r"^Line Attenuation\(dB\):(.*)", body))
    is_sound = (bands["d1_attenuation_db"] or 0) <= (bands["d2_attenuation_db"] or float("inf"))
    return Capture(
        "cisco",
        ports=ports,
        profile=profile_for(found(r"^Trained Mode:(.*)", body), per_tone=False),
        reported_down_mbps=rate(found(r"^Attainable Rate: ?(.*)", body)),
        reported_up_mbps=rate(found(r"^Attainable Rate: ?\d+ kbits/s (.*)", body)),
        sync_down_mbps=speeds[0] or speeds[1],
        sync_up_mbps=speeds[2] or speeds[3],
        attenuation_db=loss_db(found(r"^Line Attenuation: ?(.*)", body)),
        attenuation_up_db=loss_db(found(r"^Line Attenuation:[^d\n]{1,10}dB (.*)", body)),
        errored_seconds=counters.of_totals(*counts(found(r"^Total ES:(.*)", body))),
        **(bands if is_sound else {}),
        margin_down_db=level_db(found(r"^Noise Margin: ?(.*)", body)),
        margin_up_db=level_db(found(r"^Noise Margin:[^d\n]{1,10}dB (.*)", body)),
        notes=() if is_sound else ("the attenuation by band is left out, since that of D1 exceeds that of D2",),
    )
