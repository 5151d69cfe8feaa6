"""OpenWrt's `ubus call dsl statistics` and `ubus call dsl metrics`, alone or in one file."""

import re
from typing import Any

from dsm.channel.bundle import DIRECTIONS
from dsm.errors import InputError
from dsm.measurement import counters
from dsm.measurement.capture import Capture
from dsm.measurement.groups import CODINGS, GroupList, from_codes, from_decibels, numbers_in, with_lists
from dsm.measurement.json_text import member, objects_in
from dsm.measurement.quantities import QUANTITIES
from dsm.measurement.summary import attenuation_db, margin_db, number, profile_for, rate_mbps

_KEYS = re.compile(r'"(?:groupsize|attndr|data_rate|atu_c|state_num)"\s*:')


def recognises(text: str) -> bool:
    return bool(_KEYS.search(text))


def read(text: str) -> list[Capture]:
    reply = {key: value for found in objects_in(text) for key, value in found.items()}
    if reply.get("up") is False:
        state = str(reply.get("state", "down"))[:40]
        raise InputError(f"the modem was not in sync (state {state!r}), so it has no data; capture again in Showtime")
    lists = _lists(reply)
    summary = Capture(
        source="openwrt",
        profile=profile_for(f"{reply.get('mode')} {reply.get('profile')}", per_tone=bool(lists)),
        reported_down_mbps=rate_mbps(member(reply, "downstream", "attndr"), 1e6),
        reported_up_mbps=rate_mbps(member(reply, "upstream", "attndr"), 1e6),
        sync_down_mbps=rate_mbps(member(reply, "downstream", "data_rate"), 1e6),
        sync_up_mbps=rate_mbps(member(reply, "upstream", "data_rate"), 1e6),
        attenuation_db=attenuation_db(member(reply, "downstream", "latn"))
        or attenuation_db(member(reply, "downstream", "satn")),
        attenuation_up_db=attenuation_db(member(reply, "upstream", "latn")),
        margin_down_db=margin_db(member(reply, "downstream", "snr")),
        margin_up_db=margin_db(member(reply, "upstream", "snr")),
        errored_seconds=counters.of_totals(*(number(member(reply, "errors", end, "es")) for end in ("near", "far"))),
    )
    capture = with_lists(summary, lists)
    if not capture.has_data:
        raise InputError("this OpenWrt output holds no rates and no measured tone; capture again in Showtime")
    return [capture]


def _lists(reply: dict[str, Any]) -> list[GroupList]:
    lists = []
    for field, quantity in QUANTITIES.items():
        for direction in DIRECTIONS:
            entry = member(reply, quantity.name.lower(), f"{direction}stream")
            if data := member(entry, "data"):
                values = numbers_in(data, f"the {direction}stream {quantity.name}")
                lists.append(GroupList(field, direction, member(entry, "groupsize"), values))
    # Early releases gave G.997.1 codes, which their marker for "not measured" gives away.
    in_codes = any(CODINGS[each.field].unmeasured in each.levels for each in lists)
    decode = from_codes if in_codes else from_decibels
    return [each._replace(levels=decode(each.field, each.levels)) for each in lists]
