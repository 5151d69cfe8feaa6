"""A push to the tables of RFC 5650. Each new profile is a copy of its port's present one, with our values in it."""

import asyncio
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pysnmp.proto import rfc1902

from dsm.errors import InputError
from dsm.measurement.configured import ANY_MODE
from dsm.measurement.mibs.profiles import BANDS, BINDING, CHANNELS, LINES, MODES, TEMPLATES, breakpoints_in, name_index
from dsm.measurement.mibs.roots import PORT_NAMES, RFC_5650
from dsm.measurement.summary import rate_mbps
from inventory.models import PushAccess
from inventory.names import port_key
from inventory.polling.agent import Address, Agent, Oid, Refused, oid_of
from planning.dslams.session import Bindings, Log, the_one_port, too_many_profiles
from planning.exports.parameters import parameters_of
from planning.exports.vendor.cells import NAME_PREFIX, STATUS_COLUMNS, Cell, cells, channel_cells, line_cells
from planning.ports.port import Port

ACTIVE, CREATE_AND_GO, CREATE_AND_WAIT, DESTROY = 1, 4, 5, 6
ATTAINABLE, LAST_START, BAD_SETTINGS = f"{RFC_5650}.1.1.1.20", f"{RFC_5650}.1.1.1.15", (1, 2)
ZYXEL_MOST_LINE_PROFILES = "1.3.6.1.4.1.890.1.5.13.5.9.11.2.0"
# Nothing else is ever set: the rest of a line's row can force a test or a reset.
WRITABLE = tuple(map(oid_of, (BINDING, *STATUS_COLUMNS)))
FAMILIES = {LINES: (LINES, MODES, BANDS), CHANNELS: (CHANNELS,), TEMPLATES: (TEMPLATES,)}
LABELS = {LINES: "line", CHANNELS: "rate", TEMPLATES: "template"}
MASK_COLUMNS = {(MODES, 7), (MODES, 8), (LINES, 36)}
SET_AT_ONCE = 10
_TYPES = {"i": rfc1902.Integer32, "u": rfc1902.Gauge32, "x": rfc1902.OctetString}


class Place(NamedTuple):
    table: str
    under: Oid
    column: int

    @property
    def is_status(self) -> bool:
        return self.column == STATUS_COLUMNS[self.table]

    def oid(self, name: str) -> Oid:
        return (*oid_of(self.table), self.column, *name_index(name.encode("latin-1")), *self.under)


Profile = dict[Place, Any]


class SnmpSession:
    ports_at_once = 1

    def __init__(self, access: PushAccess, log: Log) -> None:
        self.log, self._runner = log, asyncio.Runner()
        self._agent = Agent(Address.of(access))
        self._if_indexes: dict[str, list[int]] | None = None
        self._profiles: dict[str, dict[str, Profile]] = {}  # as on the DSLAM, by their first table and their name
        self._wanted: dict[tuple[str, str], Profile] = {}
        self._spare: list[tuple[str, str]] = []

    def close(self) -> None:
        self._agent.close()
        self._runner.close()

    def bindings(self, names: Sequence[str]) -> dict[str, str]:
        oids = {name: self._of_port(BINDING, name) for name in names}
        found = self._runner.run(self._agent.get(list(oids.values())))
        return {name: _text(found.get(oid, b"")) for name, oid in oids.items()}

    def plan(self, ports: Mapping[str, Port], most_profiles: int | None) -> dict[str, str]:
        now, self._profiles = self.bindings(list(ports)), self._read_profiles()
        targets = {name: self._template_for(port, now[name]) for name, port in ports.items()}
        stated = self._runner.run(self._agent.get([oid_of(ZYXEL_MOST_LINE_PROFILES)])).values()
        most = min(filter(None, (most_profiles, *map(int, stated))), default=None)
        count = len({*self._profiles[LINES], *(name for table, name in self._wanted if table == LINES)})
        if most and count > most:
            self._spare = self._unused()
            if (count := count - sum(table == LINES for table, _ in self._spare)) > most:
                raise too_many_profiles(count, most)
        for table, name in self._to_make():
            self.log(f"Needs the {LABELS[table]} profile {name}.")
        return targets

    def make_profiles(self) -> None:
        for table, name in self._spare:
            self._destroy(table, name)
            self.log(f"Removed the unused profile {name}, to make room.")
        for table, name in self._to_make():
            if name in self._profiles[table]:  # left half made
                self._destroy(table, name)
            self._make(name, self._wanted[table, name])
            self.log(f"Made {name}, and read it back.")

    def bind(self, bindings: Bindings) -> None:
        for port, template in bindings.items():
            self._set([(self._of_port(BINDING, port), rfc1902.OctetString(template.encode("latin-1")))], f"port {port}")
            if (found := self.bindings([port])[port]) != template:
                raise InputError(f"Port {port} reads back as {found}, not {template}.")

    restore = bind

    def is_in_sync(self, name: str) -> bool:
        rate, start = (self._of_port(column, name) for column in (ATTAINABLE, LAST_START))
        found = self._runner.run(self._agent.get([rate, start]))
        return bool(rate_mbps(int(found.get(rate, 0)), 1e6)) and int(found.get(start, 0)) not in BAD_SETTINGS

    def confirm(self) -> None:
        """What is set by SNMP is in force at once."""

    def _of_port(self, column: str, name: str) -> Oid:
        if self._if_indexes is None:
            names = [PORT_NAMES["ifName"], PORT_NAMES["ifDescr"]]
            found = self._runner.run(self._agent.walk([BINDING, *names]))
            if not found[BINDING]:
                raise InputError("It has no port in the tables of RFC 5650. Export its vendor file instead.")
            self._if_indexes = {}
            for index in found[BINDING]:
                for key in {port_key(_text(found[each][index])) for each in names if index in found[each]}:
                    self._if_indexes.setdefault(key, []).append(index[0])
        return (*oid_of(column), the_one_port(self._if_indexes, name))

    def _read_profiles(self) -> dict[str, dict[str, Profile]]:
        tables = self._runner.run(self._agent.walk(STATUS_COLUMNS))
        found: dict[str, dict[str, Profile]] = {first: {} for first in FAMILIES}
        for first, family in FAMILIES.items():
            for table in family:
                for (column, *index), value in tables[table].items():
                    if index and column > 1 and max(name := index[1 : 1 + index[0]], default=256) < 256:
                        place = Place(table, tuple(index[1 + index[0] :]), column)
                        found[first].setdefault(bytes(name).decode("latin-1"), {})[place] = value
        return found

    def _template_for(self, port: Port, bound: str) -> str:
        new, template = parameters_of(port.settings), self._profiles[TEMPLATES].get(bound, {})
        if new.retransmission:
            raise InputError(f"Line {port.line} needs retransmission, which RFC 5650 cannot set.")
        line, channel = (
            self._profiles[table].get(_text(template.get(Place(TEMPLATES, (), column), b"")))
            for table, column in ((LINES, 2), (CHANNELS, 3))
        )
        if not (line and channel):
            raise InputError(f"The template {bound} of line {port.line} cannot be read, so it cannot be copied.")
        own = line_cells(new, moves_margin=int(line.get(Place(LINES, (), 16), new.margin)) != new.margin)
        if Place(MODES, (new.mode,), STATUS_COLUMNS[MODES]) in line:  # which comes before the row for any mode
            own = [
                each._replace(under=(new.mode, *each.under[1:])) if each.under[:1] == (ANY_MODE,) else each
                for each in own
            ]
        names = {2: self._copy(LINES, line, own), 3: self._copy(CHANNELS, channel, channel_cells(new))}
        return self._copy(TEMPLATES, template, cells(TEMPLATES, "x", {at: name.encode() for at, name in names.items()}))

    def _copy(self, first: str, original: Profile, own: Sequence[Cell]) -> str:
        """The name of a profile like the original, but with these cells. One that differs is left alone."""
        wanted = original | {Place(each.table, each.under, each.column): _TYPES[each.kind](each.value) for each in own}
        wanted |= {place._replace(column=STATUS_COLUMNS[place.table]): rfc1902.Integer32(ACTIVE) for place in wanted}
        for name, profile in self._profiles[first].items():
            if name.startswith(NAME_PREFIX) and not _differences(wanted, profile):
                self._wanted[first, name] = wanted
                return name
        content = repr(sorted((place, _comparable(place, value)) for place, value in wanted.items()))
        names = (
            f"{NAME_PREFIX}{LABELS[first]}-{hashlib.sha256(f'{content}{n}'.encode()).hexdigest()[:10]}"
            for n in range(99)
        )
        name = next(name for name in names if not self._is_active(first, name))
        self._wanted[first, name] = wanted
        return name

    def _is_active(self, first: str, name: str) -> bool:
        return self._profiles[first].get(name, {}).get(Place(first, (), STATUS_COLUMNS[first]), 0) == ACTIVE

    def _to_make(self) -> list[tuple[str, str]]:
        """Templates last, as they name the others."""
        return sorted(
            (each for each in self._wanted if not self._is_active(*each)), key=lambda each: each[0] == TEMPLATES
        )

    def _unused(self) -> list[tuple[str, str]]:
        """Those of ours that no port has, and that this push does not need."""
        columns = self._runner.run(self._agent.walk([BINDING, f"{RFC_5650}.1.1.1.2"]))
        bound = {_text(name) for own in columns.values() for name in own.values()}

        def spare(first: str, used: set[str]) -> list[tuple[str, str]]:
            ours = (name for name in self._profiles[first] if name.startswith(NAME_PREFIX))
            return [(first, name) for name in ours if name not in used and (first, name) not in self._wanted]

        templates = spare(TEMPLATES, bound)
        kept = (own for name, own in self._profiles[TEMPLATES].items() if (TEMPLATES, name) not in templates)
        named = {_text(value) for own in kept for value in own.values() if hasattr(value, "asOctets")}
        return [*templates, *spare(LINES, named), *spare(CHANNELS, named)]

    def _make(self, name: str, wanted: Profile) -> None:
        rows = sorted((place for place in wanted if place.is_status), key=lambda place: len(place.under))
        for status in rows:
            own = {place: value for place, value in wanted.items() if place[:2] == status[:2] and not place.is_status}
            if not self._read(name, [status]):  # a DSLAM may add a new profile's rows itself
                try:
                    self._set([(status.oid(name), rfc1902.Integer32(CREATE_AND_WAIT))], name)
                except Refused:
                    created = [(place.oid(name), value) for place, value in own.items()]
                    self._set([(status.oid(name), rfc1902.Integer32(CREATE_AND_GO)), *created], name)
            values = [(place.oid(name), own[place]) for place in _differences(own, self._read(name, list(own)))]
            for start in range(0, len(values), SET_AT_ONCE):
                self._set(values[start : start + SET_AT_ONCE], name)
        for status in reversed(rows):
            self._set([(status.oid(name), rfc1902.Integer32(ACTIVE))], name)
        if wrong := _differences(wanted, self._read(name, list(wanted))):
            raise InputError(f"The new profile {name} reads back otherwise, in {wrong[0].table}.{wrong[0].column}.")

    def _destroy(self, first: str, name: str) -> None:
        self._set([(Place(first, (), STATUS_COLUMNS[first]).oid(name), rfc1902.Integer32(DESTROY))], name)

    def _read(self, name: str, places: Sequence[Place]) -> Profile:
        found = self._runner.run(self._agent.get([place.oid(name) for place in places]))
        return {place: found[place.oid(name)] for place in places if place.oid(name) in found}

    def _set(self, values: Sequence[tuple[Oid, Any]], what: str) -> None:
        if not all(any(oid[: len(root)] == root for root in WRITABLE) for oid, _ in values):
            raise ValueError("a push sets only profiles and bindings")
        try:
            self._runner.run(self._agent.set(values))
        except Refused as error:
            raise Refused(f"{error.status}, for {what}") from None


def _text(value: Any) -> str:
    return bytes(value).rstrip(b"\0").decode("latin-1")


def _comparable(place: Place, value: Any) -> object:
    """A DSLAM may pad octets."""
    if not hasattr(value, "asOctets"):
        return int(value)
    octets = value.asOctets()
    return breakpoints_in(octets) if (place.table, place.column) in MASK_COLUMNS else octets.rstrip(b"\0")


def _differences(wanted: Profile, found: Profile) -> list[Place]:
    return [
        place
        for place, value in wanted.items()
        if place not in found or _comparable(place, found[place]) != _comparable(place, value)
    ]
