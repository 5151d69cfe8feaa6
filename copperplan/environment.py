"""Settings read from COPPERPLAN_* variables. A malformed value stops start-up and is named."""

import os
import re
from collections.abc import Callable
from datetime import time
from ipaddress import ip_address
from typing import TypeVar
from urllib.parse import SplitResult, urlsplit
from zoneinfo import ZoneInfo

from dsm.errors import InputError

Value = TypeVar("Value")

DEFAULT_PORTS = {"http": 80, "https": 443}
SHORTEST_SECRET = 50


def read(name: str, default: str, parse: Callable[[str], Value], expected: str) -> Value:
    text = os.environ.get(f"COPPERPLAN_{name}", "").strip() or default
    try:
        return parse(text)
    except (ValueError, KeyError, OSError) as error:
        raise InputError(f"COPPERPLAN_{name} is {text!r}; it must be {expected}.") from error


def number(name: str, default: int, lowest: int = 1) -> int:
    def parse(text: str) -> int:
        if int(text) < lowest:
            raise ValueError(text)
        return int(text)

    return read(name, str(default), parse, f"a whole number, {lowest} or more")


def percentage(name: str, default: float, lowest: float, highest: float) -> float:
    """As a share."""

    def parse(text: str) -> float:
        if not lowest <= (percent := float(text.removesuffix("%"))) <= highest:
            raise ValueError(text)
        return round(percent / 100, 6)

    return read(name, str(default), parse, f"a percentage from {lowest:g} to {highest:g}")


def amount(name: str) -> float | None:
    def parse(text: str) -> float | None:
        if text and not 0 <= float(text) < float("inf"):
            raise ValueError(text)
        return float(text) if text else None

    return read(name, "", parse, "an amount of money, 0 or more")


def busy_hour(name: str, default: str) -> time | None:
    def parse(text: str) -> time | None:
        if text.lower() == "off":
            return None
        if (clock := time(*map(int, text.split(":", 1)))) < time(18):  # type: ignore[arg-type]
            raise ValueError(text)
        return clock

    return read(name, default, parse, "a time of day from 18:00 to 23:59, or off")


def secret(name: str) -> str:
    """Empty if unset. Unlike other values, a bad one is not repeated in the message."""
    text = os.environ.get(f"COPPERPLAN_{name}", "").strip()
    if text and (len(text) < SHORTEST_SECRET or len(set(text)) < 5):
        raise InputError(f"COPPERPLAN_{name} must be at least {SHORTEST_SECRET} random characters.")
    return text


def clock_time(name: str, default: str) -> time:
    return read(name, default, lambda text: time(*map(int, text.split(":", 1))), "a time of day such as 03:00")  # type: ignore[arg-type]


def hours(name: str) -> tuple[time, time] | None:
    """From one time of day to another. None if unset."""

    def parse(text: str) -> tuple[time, time]:
        ends = (re.sub(r"^24(:00)?$", "0", end.strip()).partition(":") for end in re.split("[-\u2013]", text))
        opens, closes = (time(int(hour), int(minute or 0)) for hour, _, minute in ends)
        if opens == closes:
            raise ValueError(text)
        return opens, closes

    return read(name, "", lambda text: parse(text) if text else None, "two times of day such as 01:00-05:00")


def time_zone(name: str, default: str) -> str:
    return read(name, default, lambda text: ZoneInfo(text).key, "a time zone such as Europe/Berlin")


def names(name: str) -> list[str]:
    return read(name, "", lambda text: text.replace(",", " ").split(), "a list separated by commas")


def phrases(name: str, default: str) -> set[str]:
    """Separated by commas alone, as they may hold spaces."""
    return read(name, default, lambda text: {each.strip() for each in text.split(",")} - {""}, "a list")


def issuer(name: str) -> str:
    def parse(text: str) -> str:
        url = urlsplit(text)
        is_local = url.scheme == "http" and url.hostname in ("localhost", "127.0.0.1", "::1")
        if text and not ((is_local or (url.scheme == "https" and url.hostname)) and "/.well-known/" not in url.path):
            raise ValueError(text)
        return text

    return read(name, "", parse, "the provider's issuer, such as https://login.example.net/realms/staff")


def address(name: str, default: str) -> str:
    return read(name, default, lambda text: str(ip_address(text)), "an IP address")


def origin(name: str) -> SplitResult | None:
    def parse(text: str) -> SplitResult:
        url = urlsplit(text.lower().removesuffix("/"))
        if url.scheme not in DEFAULT_PORTS or not url.hostname or any(url[2:]) or set(url.netloc) & set("@* "):
            raise ValueError(text)
        # Browsers leave a default port out of the origin that they send.
        return url._replace(netloc=url.netloc.rpartition(":")[0]) if url.port == DEFAULT_PORTS[url.scheme] else url

    expected = "an address without a path, such as https://copperplan.example.net"
    return read(name, "", lambda text: parse(text) if text else None, expected)


def webhook(name: str) -> tuple[str, str]:
    """Its address and its secret, or two empty texts. An address may hold a key, so a bad one is not repeated."""
    if not (text := os.environ.get(f"COPPERPLAN_{name}", "").strip()):
        return "", ""
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[!-~]*)?", text, re.ASCII):
        raise InputError(f"COPPERPLAN_{name} must be an address such as https://tickets.example.net/hook.")
    if not (key := secret(f"{name}_SECRET")):
        raise InputError(f"COPPERPLAN_{name} needs COPPERPLAN_{name}_SECRET, with which its messages are signed.")
    return text, key


def tile_address(name: str) -> str:
    def parse(text: str) -> str:
        has_origin = re.match(r"(https?://(\{s\}\.)?[\w.:-]+)?/(?!/)", text, re.ASCII)
        if text and not (has_origin and "{z}" in text and "{x}" in text and "y}" in text):
            raise ValueError(text)
        return text

    return read(name, "", parse, "an address such as https://tiles.example.net/{z}/{x}/{y}.png")
