"""The rows of an SNMP walk: net-snmp's text, with numbers or names, or a simulator's .snmprec."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dsm.errors import InputError

# A spreadsheet may have changed the bars into other separators, and added quotes.
_RECORD = re.compile(r'^[ \t"]*\.?(1\.3\.6[\d.]+)[ "]*[|,;\t][ "]*(\d{1,2}x?)[ "]*[|,;\t]', re.MULTILINE)
_WALKED = re.compile(
    r"^[ \t]*((?:[\w-]{1,60}::|\.?1\.|\.?iso\.|xdsl2|[av]dsl2?[A-Z]|sysName|if[A-Z])[\w.\[\]-]*+)[ \t]+(?:=[ \t]*)?"
    r"(?:([A-Za-z][\w-]{1,15}):[ \t]*)?",
    re.MULTILINE,
)
_NUMERIC_ROOTS = {
    "SNMPv2-SMI::enterprises.": "1.3.6.1.4.1.",
    "iso.": "1.",
    "SNMPv2-SMI::transmission.": "1.3.6.1.2.1.10.",
    "SNMPv2-SMI::mib-2.": "1.3.6.1.2.1.",
}
_INDEX_BY_LABEL = {"xtuc": 1, "xtur": 2} | {
    label: index
    for index, label in enumerate(
        ("upstream", "downstream", "us0", "ds1", "us1", "ds2", "us2", "ds3", "us3", "ds4", "us4"), 1
    )
}
_HEX_LINE = re.compile(r'[ \t"]*+(?:[0-9A-Fa-f]{2}[ \t]*+)++[ \t"]*+')


class Row(NamedTuple):
    name: str
    indices: tuple[int, ...]
    kind: str  # the type, as the walk spells it
    value: str

    def integer(self) -> int | None:
        """Also of `8 bits/second` and `true(1)`."""
        match = re.match(r"(?:\w{1,40}\()?(-?\d{1,12})\b", self.value)
        return int(match[1]) if match else None

    @property
    def states_tenths(self) -> bool:
        return bool(re.search(r"tenth|0\.1 ?dB", self.value[:60]))

    def text(self) -> str:
        if self.kind.lower() in ("4x", "hex-string"):
            return self.octets().decode(errors="replace").strip("\0 ")
        return self.value.partition("\n")[0].strip().strip('"').strip()

    def octets(self) -> bytes:
        if self.kind.lower() in ("4", "string"):  # net-snmp prints octets as text if all happen to be printable
            return re.sub(r"\\(.)", r"\1", self.value.strip().removeprefix('"').removesuffix('"')).encode()
        lines: list[str] = []
        for line in filter(str.strip, self.value.split("\n")):
            if line.strip() == '""' or (lines and not _HEX_LINE.fullmatch(line)):
                break  # a prompt or a closing remark
            lines.append(line)
        try:
            return bytes.fromhex("".join(lines).replace('"', "").removeprefix("0x"))
        except ValueError:
            raise InputError(f"{self.name} is not a whole string of hex octets; walk again with -Ox") from None


def rows_in(text: str, oid_by_name: Mapping[str, str]) -> Iterator[Row]:
    """The rows of these objects."""
    name_by_oid = {oid: name for name, oid in oid_by_name.items()}
    lengths = sorted({oid.count(".") + 1 for oid in name_by_oid})
    is_record = bool(_RECORD.search(text))
    starts = (_RECORD if is_record else _WALKED).finditer(text)
    start = next(starts, None)
    while start:
        following = next(starts, None)
        if identity := _identify(start[1], oid_by_name, name_by_oid, lengths):
            value = text[start.end() : following.start() if following else len(text)].strip()
            if is_record:
                value = value.partition("\n")[0].rstrip("|,;\t ").strip('"')
            if not value.startswith(("No Such", "No more variables")):
                yield Row(*identity, start[2] or "", value)
        start = following


def _identify(
    oid: str, oid_by_name: Mapping[str, str], name_by_oid: Mapping[str, str], lengths: Sequence[int]
) -> tuple[str, tuple[int, ...]] | None:
    oid = oid[:300].lstrip(".")
    for root, numbers in _NUMERIC_ROOTS.items():
        if oid.startswith(root):
            oid = numbers + oid.removeprefix(root)
    parts = oid.rpartition("::")[2].replace("[", ".").replace("]", "").split(".")
    named = next((at + 1 for at, part in enumerate(parts) if part in oid_by_name), 0)
    for length in [named] if named else lengths:
        name, index = parts[length - 1] if named else name_by_oid.get(".".join(parts[:length])), parts[length:]
        if name and index:
            return name, tuple(int(part) if part.isdecimal() else _INDEX_BY_LABEL.get(part, 0) for part in index)
    return None
