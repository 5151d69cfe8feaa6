"""TrendChip modems: the `wan adsl` and `wan dmt2` commands. The near end receives downstream."""

import re

from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, found, level_db, loss_db, merged, rate, tidy
from dsm.measurement.summary import profile_for

_RECOGNISED = re.compile(r"near-end (?:\w+ channel )?bit rate:|^ *attenuation downstream:|current modem status:", FLAGS)


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    if found(r"current modem status: ?(\w+)", text).lower() not in ("up", ""):
        return merged([], text)

    def sync_mbps(end: str) -> float | None:
        stated = re.findall(rf"{end}-end (?:\w+ channel )?bit rate: ?(.*)", text, FLAGS)
        return next(filter(None, map(rate, stated)), None)

    screen = Capture(
        "trendchip",
        profile=profile_for(
            " ".join(re.findall(r"^(?:DSL standard|operational mode|STD):(.*)", text, FLAGS)), per_tone=False
        ),
        reported_down_mbps=rate(found(r"^ATTNDRds ?[=:] ?(.*)", text)),
        reported_up_mbps=rate(found(r"^ATTNDRus ?[=:] ?(.*)", text)),
        sync_down_mbps=sync_mbps("near"),
        sync_up_mbps=sync_mbps("far"),
        attenuation_db=loss_db(found(r"^attenuation downstream: ?(.*)", text)),
        attenuation_up_db=loss_db(found(r"^attenuation upstream: ?(.*)", text)),
        margin_down_db=level_db(found(r"^noise margin downstream: ?(.*)", text)),
        margin_up_db=level_db(found(r"^noise margin upstream: ?(.*)", text)),
    )
    return merged([screen], text)
