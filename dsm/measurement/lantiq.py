"""Replies of Lantiq's `dsl_cpe_pipe`: any number of them from one modem."""

import re

from dsm.channel.bundle import Direction
from dsm.channel.profiles import HIGHEST_TONE
from dsm.errors import InputError
from dsm.measurement.capture import Capture
from dsm.measurement.groups import MOST_GROUPS, GroupList, from_codes, group_size_covering, with_lists
from dsm.measurement.quantities import FIELD_BY_NAME, QUANTITIES
from dsm.measurement.summary import FASTEST_ADSL_MBPS, attenuation_db, margin_db, rate_mbps

MOST_REPLIES = 500

_REPLY_START = re.compile(r"nReturn=(?=-?\d)")
_SETTING = re.compile(r'\b(\w{1,30})=("[^"]*"?|\S*)')
_LIST_FORMAT = re.compile(r"(hlog|qln|snr)\((dec|hex)\)", re.IGNORECASE)
_PAIR = re.compile(r"\(\s*(\d{1,5})\s*,\s*(\w{1,8})\s*\)")
_BAND = re.compile(r"\(\d{1,2},\((\d{1,5}),(\d{1,5})\),\(\d{1,5},\d{1,5}\)\)")
_DIRECTIONS: dict[str, Direction] = {"0": "up", "1": "down"}

Reply = dict[str, str]


def recognises(text: str) -> bool:
    return bool(_REPLY_START.search(text))


def read(text: str) -> list[Capture]:
    down, up = (_replies(text, direction) for direction in ("down", "up"))
    summary = Capture(
        source="lantiq",
        reported_down_mbps=rate_mbps(_first(down, "ATTNDR"), 1e6),
        reported_up_mbps=rate_mbps(_first(up, "ATTNDR"), 1e6),
        sync_down_mbps=rate_mbps(_first(down, "ActualDataRate"), 1e6),
        sync_up_mbps=rate_mbps(_first(up, "ActualDataRate"), 1e6),
        attenuation_db=attenuation_db(_first(down, "LATN") or _first(down, "SATN"), 10),
        attenuation_up_db=attenuation_db(_first(up, "LATN") or _first(up, "SATN"), 10),
        margin_down_db=margin_db(_first(down, "SNR"), 10),
        margin_up_db=margin_db(_first(up, "SNR"), 10),
    )
    capture = with_lists(summary, [*_lists(down, "down"), *_lists(up, "up")])
    if not capture.has_data:
        raise InputError(
            "these Lantiq replies hold no rates and no measured tone; in Showtime, capture `g997lsg 1 1`, "
            "`g997dhlogg 1 1` and `g997dqlng 1 1`"
        )
    if 0 < capture.tone_count <= MOST_GROUPS and (capture.reported_down_mbps or 0) > FASTEST_ADSL_MBPS:
        raise InputError("nGroupSize=1 cannot be right at this rate; add the band plan from `bbsg 0` and `bbsg 1`")
    return [capture]


def _replies(text: str, direction: Direction) -> list[Reply]:
    """Those that did not fail. A positive nReturn is only a warning."""
    parts = _REPLY_START.split(text, MOST_REPLIES + 1)[1:]
    if len(parts) > MOST_REPLIES:
        raise InputError(f"this log holds over {MOST_REPLIES} replies; keep those of one moment")
    replies = [dict(_SETTING.findall(part)) for part in parts if not part.startswith("-")]
    return [reply for reply in replies if _DIRECTIONS.get(reply.get("nDirection", "")) == direction]


def _first(replies: list[Reply], key: str) -> str | None:
    return next((reply[key] for reply in replies if reply.get(key, "0") != "0"), None)


def _lists(replies: list[Reply], direction: Direction) -> list[GroupList]:
    highest_tone = max((int(last) for reply in replies for _, last in _BAND.findall(reply.get("nData", ""))), default=0)
    lists = []
    for reply in replies:
        if not (layout := _LIST_FORMAT.search(reply.get("nFormat", ""))):
            continue
        field = FIELD_BY_NAME[layout[1].lower()]
        codes = _codes(reply.get("nData", ""), 16 if layout[2].lower() == "hex" else 10, QUANTITIES[field].name)
        size: object = reply.get("nGroupSize", 1)  # the allocation lists are per tone, and state none
        if size == "1" and codes:  # some firmware says so whatever it is
            size = group_size_covering(highest_tone, len(codes))
        lists.append(GroupList(field, direction, size, from_codes(field, codes)))
    return lists


def _codes(quoted: str, base: int, name: str) -> list[int | None]:
    if len(quoted) < 2 or not quoted.endswith('"'):
        raise InputError(f"the {name} list is cut off or lacks its quotes; capture it again")
    data = quoted.strip('"')
    cells = [(int(index), code) for index, code in _PAIR.findall(data)] or list(enumerate(data.split()))
    count = max((index + 1 for index, _ in cells), default=0)
    if count > HIGHEST_TONE + 1:
        raise InputError(f"the {name} list runs past tone {HIGHEST_TONE}")
    codes: list[int | None] = [None] * count
    for index, code in cells:
        try:
            codes[index] = int(code[:20], base)
        except ValueError:
            raise InputError(f"the {name} list holds {code[:20]!r}, which is not a number") from None
    return codes
