"""The settings that each port is bound to, from whichever MIB has them."""

from collections.abc import Iterable, Iterator

from dsm.measurement.configured import ANY_MODE, NO_UPBO, Configured, Values
from dsm.measurement.mibs.roots import ADTRAN, CALIX, HUAWEI_VOP, RFC_2662, RFC_5650, ZTE
from dsm.measurement.mibs.walk import Index, Walk

BINDING, TEMPLATES, CHANNELS = (f"{RFC_5650}.{table}" for table in ("1.1.1.1", "5.1.1.1", "5.2.1.1"))
LINES, MODES, BANDS = (f"{RFC_5650}.5.1.{table}.1" for table in (2, 3, 4))
UPBO_BANDS = (5, 7, 9, 11)  # US1 to US4
UPBO_AUTO, UPBO_OFF = 1, 3
HUAWEI_IN_FORCE, HUAWEI_BINDINGS = f"{HUAWEI_VOP}.2.2.3.1", f"{HUAWEI_VOP}.2.2.2.1"
HUAWEI_RATES, HUAWEI_SPECTRA, HUAWEI_PSDS, HUAWEI_UPBO, HUAWEI_DPBO, HUAWEI_MARGINS = (
    f"{HUAWEI_VOP}.1.{table}.1" for table in (2, 4, 6, 8, 10, 14)
)
HUAWEI_POINTER_OCTETS = 4
ZTE_BINDINGS = f"{ZTE}.2.1.1"
ZTE_BASE, ZTE_SERVICE, ZTE_DPBO, ZTE_UPBO = (f"{ZTE}.3.{table}.1" for table in (1, 2, 3, 4))
ADTRAN_PROFILES, ADTRAN_OFF, ADTRAN_CUSTOM = f"{ADTRAN}.1.1.1", 0, 255
ADSL_BINDING, ADSL_PROFILES, CALIX_PORTS = f"{RFC_2662}.1.1.4", f"{RFC_2662}.14.1", f"{CALIX}.4.1"
_COLUMNS = {
    TEMPLATES: (2, 3),
    LINES: (16, 37, 45, 48),
    MODES: (2, 3, 4, 5, 7, 8),
    BANDS: (2, 3),
    CHANNELS: (6, 7),
    HUAWEI_IN_FORCE: (2, 4, 22, 23, 25, 26),
    HUAWEI_BINDINGS: (4, 6, 24, 25, 26, 28),
    HUAWEI_RATES: (6, 13, 14),
    HUAWEI_SPECTRA: (2, 22, 25, 26),
    HUAWEI_PSDS: (7, 8, 10, 11),
    HUAWEI_UPBO: (5, *range(7, 15)),
    HUAWEI_DPBO: (5,),
    HUAWEI_MARGINS: (6,),
    ZTE_BINDINGS: (1, 2, 3, 4),
    ZTE_BASE: (36, 37),
    ZTE_SERVICE: (5, 14, 15),
    ZTE_DPBO: (3,),
    ZTE_UPBO: (3, *range(6, 14)),
    ADTRAN_PROFILES: (3, 17, 18, 24, 25, 26, 27, 30, 36, 62),
    ADSL_PROFILES: (4, 13, 14, 27, 28),
    CALIX_PORTS: (5, 7, 14),
}
# These objects go by their numbers.
OIDS = {
    oid: oid for oid in (BINDING, ADSL_BINDING, *(f"{table}.{at}" for table, own in _COLUMNS.items() for at in own))
}
FASTEST_KBPS = 450_000


def name_index(name: bytes) -> Index:
    return len(name), *name


def breakpoints_in(octets: bytes) -> tuple[tuple[int, float], ...]:
    """Three octets each, and padding of 0 or 0xff."""
    triples = (octets[at : at + 3] for at in range(0, len(octets) - 2, 3))
    return tuple((int.from_bytes(each[:2]), -each[2] / 2) for each in triples if each.strip(b"\0") and each[0] != 0xFF)


def configured_in(walk: Walk) -> dict[int, Configured]:
    """By ifIndex. The MIB that tells most comes last."""
    found = (each for read in (_adsl, _calix, _adtran, _zte, _huawei, _rfc_5650) for each in read(_Tables(walk)))
    return {at: each for at, each in found if each.by_mode or any(value is not None for value in each.values.values())}


def spectrum_profile_names(walk: Walk) -> list[bytes]:
    """Of RFC 5650's line profiles."""
    return [bytes(part % 256 for part in index[1:]) for index in walk.column(f"{LINES}.48")]


class _Tables:
    def __init__(self, walk: Walk) -> None:
        self.walk = walk

    def ports(self, *columns: str) -> list[int]:
        return self.walk.if_indexes(columns)

    def number(self, table: str, column: int, index: Index, per_unit: float = 1, most: float = 1e10) -> float | None:
        value = self.walk.integer(f"{table}.{column}", *index)
        return None if value is None or value / per_unit > most else value / per_unit

    def named(self, column: str, index: Index) -> Index:
        """The index of the row that this cell names."""
        return name_index((self.walk.octets(column, *index) or b"").rstrip(b"\0"))

    def mask(self, table: str, column: int, index: Index) -> tuple[tuple[int, float], ...] | None:
        octets = self.walk.octets(f"{table}.{column}", *index)
        return None if octets is None else breakpoints_in(octets)

    def margin(self, table: str, column: int, index: Index) -> Values:
        margin_db = self.number(table, column, index, 10, 31)
        return {"margin_db": margin_db if (margin_db or 0) >= 0 else None}

    def dpbo(self, table: str, column: int, index: Index, per_db: float = 2) -> Values:
        esel_db = self.number(table, column, index, per_db, 255.5)
        return {"dpbo_esel_db": esel_db if (esel_db or 0) >= 0 else None}

    def caps(self, table: str, columns: tuple[int, int], index: Index) -> Values:
        """In bit/s or kbit/s, as their size shows."""
        down, up = (self.number(table, column, index) for column in columns)
        return _caps(down, up, 1000 if max(down or 0, up or 0) > FASTEST_KBPS else 1)

    def levels(self, table: str, index: Index, powers: tuple[int, int], flat: tuple[int, ...] = ()) -> Values:
        found = {f"power_{way}_dbm": self.number(table, at, index, 10) for way, at in zip(_WAYS, powers, strict=True)}
        flat_dbm_hz = (self.number(table, at, index, 10, -30) for at in flat)
        return found | {f"flat_{way}_dbm_hz": level for way, level in zip(_WAYS, flat_dbm_hz, strict=False)}

    def masks(self, table: str, index: Index, columns: tuple[int, int]) -> Values:
        return {f"mask_{way}": self.mask(table, at, index) for way, at in zip(_WAYS, columns, strict=True)}

    def upbo(self, mode: float | None, cells: Iterable[tuple[str, int, Index]]) -> Values:
        """`cells` are where each band's a stands; its b stands in the next column."""
        if mode in (None, UPBO_OFF):
            return {"upbo": None if mode is None else ()}
        bands = [[self.number(table, at + step, index, 100) for step in (0, 1)] for table, at, index in cells]
        pairs = tuple(
            (a, b) if a and b is not None and 40 <= a <= 80.95 and 0 <= b <= 40.95 else NO_UPBO for a, b in bands
        )
        return {"upbo": pairs if any(a for a, _ in bands) else None}


_WAYS = ("down", "up")
Ports = Iterator[tuple[int, Configured]]


def _caps(down: float | None, up: float | None, per_kbps: float) -> Values:
    return {
        f"max_{way}_kbps": cap / per_kbps if cap and cap > 0 else None
        for way, cap in zip(_WAYS, (down, up), strict=True)
    }


def _rfc_5650(tables: _Tables) -> Ports:
    modes: dict[Index, set[int]] = {}
    for column in _COLUMNS[MODES]:
        for index in tables.walk.column(f"{MODES}.{column}"):
            modes.setdefault(index[:-1], set()).add(index[-1])
    for port in tables.ports(BINDING):
        template = tables.named(BINDING, (port,))
        line, channel = (tables.named(f"{TEMPLATES}.{column}", template) for column in (2, 3))
        values = _caps(tables.number(CHANNELS, 6, channel), tables.number(CHANNELS, 7, channel), 1000)
        values |= tables.margin(LINES, 16, line) | tables.dpbo(LINES, 37, line)
        by_mode = {
            mode: tables.levels(MODES, (*line, mode), (4, 5), (2, 3))
            | tables.masks(MODES, (*line, mode), (7, 8))
            | tables.upbo(tables.number(LINES, 45, line), ((BANDS, 2, (*line, mode, band)) for band in UPBO_BANDS))
            for mode in modes.get(line, ())
        }
        yield port, Configured(values, by_mode)


def _huawei(tables: _Tables) -> Ports:
    """In TR-165 mode."""
    for port in tables.ports(f"{HUAWEI_IN_FORCE}.4", f"{HUAWEI_BINDINGS}.6"):
        up, down, spectrum, margin, upbo, dpbo = (
            (int(tables.number(HUAWEI_IN_FORCE, now, (port,)) or tables.number(HUAWEI_BINDINGS, asked, (port,)) or 0),)
            for now, asked in ((2, 4), (4, 6), (22, 24), (23, 28), (25, 25), (26, 26))
        )
        # With retransmission the ordinary cap does not apply, so the looser of the two is what a modem may get.
        caps = [
            max(
                tables.number(HUAWEI_RATES, 6, rate) or 0,
                bool(tables.number(HUAWEI_SPECTRA, switch, spectrum))
                * min(tables.number(HUAWEI_RATES, column, rate) or 0 for column in (13, 14)),
            )
            for rate, switch in ((down, 25), (up, 26))
        ]
        values = (
            _caps(caps[0], caps[1], 1000) | tables.margin(HUAWEI_MARGINS, 6, margin) | tables.dpbo(HUAWEI_DPBO, 5, dpbo)
        )
        values |= tables.upbo(tables.number(HUAWEI_UPBO, 5, upbo), ((HUAWEI_UPBO, at, upbo) for at in (7, 9, 11, 13)))
        pointers, width = tables.walk.octets(f"{HUAWEI_SPECTRA}.22", *spectrum) or b"", HUAWEI_POINTER_OCTETS
        rows = (int.from_bytes(pointers[at : at + width]) for at in range(0, len(pointers), width))
        by_mode = {
            mode: tables.levels(HUAWEI_PSDS, (row,), (7, 8)) | tables.masks(HUAWEI_PSDS, (row,), (10, 11))
            for mode, row in enumerate(rows, ANY_MODE + 1)
            if row
        }
        yield port, Configured(values, by_mode)


def _zte(tables: _Tables) -> Ports:
    """Of the older generation."""
    for port in tables.ports(f"{ZTE_BINDINGS}.1"):
        base, service, dpbo, upbo = (tables.named(f"{ZTE_BINDINGS}.{column}", (port,)) for column in (1, 2, 3, 4))
        values = tables.masks(ZTE_BASE, base, (36, 37)) | tables.caps(ZTE_SERVICE, (14, 15), service)
        values |= tables.margin(ZTE_SERVICE, 5, service) | tables.dpbo(ZTE_DPBO, 3, dpbo)
        values |= tables.upbo(tables.number(ZTE_UPBO, 3, upbo), ((ZTE_UPBO, at, upbo) for at in (6, 8, 10, 12)))
        yield port, Configured(values)


def _adtran(tables: _Tables) -> Ports:
    """Of its presets for back-off nothing is known."""
    table = ADTRAN_PROFILES
    for index in {*tables.walk.column(f"{table}.36"), *tables.walk.column(f"{table}.3")}:
        if not (digits := bytes(part % 256 for part in index)).isdigit():
            continue
        values = _caps(tables.number(table, 36, index), tables.number(table, 30, index), 1000)
        values |= tables.margin(table, 3, index) | tables.levels(table, index, (25, 24), (27, 26))
        if tables.number(table, 17, index) == ADTRAN_OFF:
            values["upbo"] = ()
        if (dpbo := tables.number(table, 18, index)) in (ADTRAN_OFF, ADTRAN_CUSTOM):
            values |= tables.dpbo(table, 62, index, 10) if dpbo else {"dpbo_esel_db": 0.0}
        yield int(digits), Configured(values)


def _calix(tables: _Tables) -> Ports:
    for port in tables.ports(f"{CALIX_PORTS}.5", f"{CALIX_PORTS}.14"):
        yield port, Configured(tables.caps(CALIX_PORTS, (5, 7), (port,)) | tables.margin(CALIX_PORTS, 14, (port,)))


def _adsl(tables: _Tables) -> Ports:
    """A profile has limits for the fast and the interleaved path, and does not say which is in use."""
    for port in tables.ports(ADSL_BINDING):
        profile = tables.named(ADSL_BINDING, (port,))[1:]
        paths = ({tables.number(ADSL_PROFILES, at, profile) for at in own} - {None, 0} for own in ((13, 14), (27, 28)))
        down, up = (own.pop() if len(own) == 1 else None for own in paths)
        yield port, Configured(_caps(down, up, 1000) | tables.margin(ADSL_PROFILES, 4, profile))
