"""Huawei SmartAX: `display line operation` and `display channel operation`."""

import re
from collections.abc import Iterator

from dsm.errors import InputError
from dsm.measurement.capture import Capture
from dsm.measurement.screens.log import FLAGS, found, level_db, loss_db, merged, rate, sections, tidy
from dsm.measurement.summary import banded, kl0_db, profile_for

_RECOGNISED = re.compile(r"Standard in port training|display +channel +operation +c", FLAGS)
# A port is named in full, or by its number under the board that the prompt or an earlier command names.
_COMMAND = (
    r"(?:interface \w{1,10} |\(config-if-\w{1,10}-)(?P<board>\d{1,3}/\d{1,3})\b"
    r"|display (?:line|channel) operation (?:(?P<end>co|cpe) )?(?:port )?(?P<port>\d{1,3}(?:/\d{1,3}){0,2})\b"
)
_BAND = r"^([DU])S(\d) band:"


def recognises(text: str) -> bool:
    return bool(_RECOGNISED.search(text))


def read(text: str) -> list[Capture]:
    text = tidy(text)
    return merged(_screens(text), text)


def _screens(text: str) -> Iterator[Capture]:
    """A bare prompt may stand between a command and its table."""
    first = re.search(_COMMAND, text, FLAGS)
    board, ports, end, bodies = "", tuple[str, ...](), None, [text[: first.start()] if first else text]
    for command, body in sections(text, _COMMAND):
        board = command["board"] or board
        if port := command["port"]:
            yield _screen("\n".join(bodies), ports, end)
            ports, end, bodies = (port if "/" in port or not board else f"{board}/{port}",), command["end"], []
        bodies.append(body)
    yield _screen("\n".join(bodies), ports, end)


def _screen(body: str, ports: tuple[str, ...], end: str | None) -> Capture:
    if body.lower().count("standard in port training") > 1:
        raise InputError("several ports follow each other without their commands; log the commands too")

    def field(label: str, text: str = body) -> str:
        return found(rf"^(?:{label}) ?(?:\([\w./%]{{1,10}}\))? ?: ?(.+)", text)

    def both(adsl: str, vdsl2: str, way: str) -> str:
        return field(f"{way}stream {adsl}|{vdsl2} {way}stream")

    # A channel's rate is that which its end sends.
    sent = {"co": "down", "cpe": "up"}.get((end or "").lower())
    sync = {
        way: rate(field("Actual data rate") if way == sent else field(f"{way}stream (?:actual net data|channel) rate"))
        for way in ("down", "up")
    }
    mode = f"{field('Standard in port training')} {field('Current VDSL2 profile')}"
    return Capture(
        "huawei",
        ports=ports,
        profile=profile_for(mode, per_tone=False),
        reported_down_mbps=rate(both(r"max\. attainable rate", "Maximum attainable rate", "down")),
        reported_up_mbps=rate(both(r"max\. attainable rate", "Maximum attainable rate", "up")),
        sync_down_mbps=sync["down"],
        sync_up_mbps=sync["up"],
        attenuation_db=loss_db(both("channel attenuation", "Line attenuation", "down")),
        attenuation_up_db=loss_db(both("channel attenuation", "Line attenuation", "up")),
        kl0_db=kl0_db(field("Actual KL0_CO value"), 10),
        **banded({band[1] + band[2]: loss_db(field("Line attenuation", own)) for band, own in sections(body, _BAND)}),
        margin_down_db=level_db(both("channel SNR margin", "Line SNR margin", "down")),
        margin_up_db=level_db(both("channel SNR margin", "Line SNR margin", "up")),
    )
