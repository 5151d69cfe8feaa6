"""A walk's rows, by object and index."""

from collections import defaultdict
from collections.abc import Iterable

from dsm.errors import InputError
from dsm.measurement.mibs.roots import PORT_NAMES
from dsm.measurement.snmp import Row

Index = tuple[int, ...]


class Walk:
    def __init__(self, rows: Iterable[Row]) -> None:
        self.columns: dict[str, dict[Index, Row]] = defaultdict(dict)
        for row in rows:
            earlier = self.columns[row.name].setdefault(row.indices, row)
            if earlier.value.partition("\n")[0] != row.value.partition("\n")[0]:
                raise InputError(
                    f"{row.name} of ifIndex {row.indices[0]} comes twice and differs; give one walk a file"
                )
        self.columns = dict(self.columns)

    def column(self, name: str) -> dict[Index, Row]:
        return self.columns.get(name, {})

    def row(self, name: str, *index: int) -> Row | None:
        return self.column(name).get(index)

    def integer(self, name: str, *index: int) -> int | None:
        return row.integer() if (row := self.row(name, *index)) else None

    def octets(self, name: str, *index: int) -> bytes | None:
        return row.octets() if (row := self.row(name, *index)) else None

    def if_indexes(self, names: Iterable[str]) -> list[int]:
        """Those under which any of these objects has a row."""
        return sorted({index[0] for name in names for index in self.column(name)})

    def names_of(self, if_index: int) -> dict[str, str]:
        return {name: text for name in PORT_NAMES if (row := self.row(name, if_index)) and (text := row.text())}
