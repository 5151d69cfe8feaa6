"""Where an import's files differ from what is held: keeps ours, lists the conflicts, and confirms what they show."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from inventory import holds
from inventory.holds import PRESENCE, Done, Held
from inventory.importing.absences import Keys
from inventory.importing.records import Records
from inventory.importing.report import Conflict, ImportReport
from inventory.importing.storing import Comparison
from inventory.importing.tables import LIBRARY_TABLES, LINES, TABLES, Table
from inventory.keys import label
from inventory.models import LineStatus
from inventory.validation.layout import Key

_PLACE_ON_DSLAM = ("dslam", "dslam_port")
_OVERRULE = "end the hold in the admin, or overrule it (--overrule)"
_TABLE_OF = {table.model: table for table in TABLES}


class Keeper:
    """Takes the contested values out of the records. Where they are overruled, it only lists them."""

    def __init__(self, standing: holds.Standing, records: Records, report: ImportReport) -> None:
        self.records, self.report, self.overrule = records, report, report.overruled
        self.kept: list[tuple[Held, Any]] = []  # with the file's value
        self.disowned: Keys = defaultdict(dict)  # added here, and overruled by a sync that lacks them
        self._shown: list[Held] = []
        self._ended = list(standing.over)
        self._holds: dict[tuple[Table, Key], dict[str, Held]] = defaultdict(dict)
        for held in standing.held:
            self._holds[_TABLE_OF[held.model], held.key][held.field] = held

    def keep_absent(self, absent: Keys, whole: Collection[Table]) -> None:
        """For a sync, where it says something that a whole table lacks a record."""
        for (table, key), own in self._holds.items():
            if table not in whole or key in self.records[table]:
                continue
            if key not in absent[table]:  # removed or ceased here, and now in the files too
                for held in own.values():
                    if (held.field, held.value) in ((PRESENCE, False), ("status", LineStatus.CEASED)):
                        self._show(held)
                continue
            keeping = own.pop(PRESENCE, None) or _open_order(own)
            if keeping and self._contest(keeping._replace(field=PRESENCE, value=True), False):
                del absent[table][key]
            elif keeping:
                self.disowned[table][key] = absent[table][key]

    def keep_values(self) -> None:
        for (table, key), own in self._holds.items():
            if not (record := self.records[table].get(key)):
                continue
            given = {PRESENCE: True} | record.values
            if given.get("profile", "") is None:  # an empty cell keeps it
                del given["profile"]
            for field, held in own.items():
                if field not in given:
                    continue
                if given[field] == held.value:
                    self._show(held)
                elif _is_news(held, given, own):
                    self._ended.append(held.pk)
                elif self._contest(held, given[field]):
                    if field == PRESENCE:
                        del self.records[table][key]
                    else:
                        record.values[field] = held.value

    def write(self) -> None:
        """After the records."""
        holds.end(self._ended)
        holds.confirm(self._shown)

    def _show(self, held: Held) -> None:
        if not held.confirmed_at:
            self._shown.append(held)
            self.report.holds_confirmed += 1

    def _contest(self, held: Held, theirs: Any) -> bool:
        """Whether ours is kept."""
        if self.overrule:
            self._ended.append(held.pk)
            remedy = "The hold is overruled."
        else:
            self.kept.append((held, theirs))
            remedy = f"Enter it in your own records. If the file is right, {_OVERRULE}."
            if held.confirmed_at:
                remedy = f"An earlier import had ours, so this file may be old. If it is right, {_OVERRULE}."
        table = _TABLE_OF[held.model]
        self.report.conflicts.append(conflict(table, held.key, held.field, held.value, theirs, held.reason, remedy))
        return not self.overrule


def conflict(table: Table, key: Key, field: str, ours: Any, theirs: Any, reason: str, remedy: str) -> Conflict:
    ours, theirs = (in_words(field, value) for value in (ours, theirs))
    return Conflict(table.name, label(key), column_of(table.model, field), ours, theirs, reason, remedy)


def column_of(model: Any, field: str) -> str | None:
    return next((column.header for column in _TABLE_OF[model].columns if column.field == field), None)


def in_words(field: str, value: Any) -> Any:
    return value if field != PRESENCE else "present" if value else "absent"


def changes_made(comparisons: list[Comparison], gone: Keys) -> Iterator[Done]:
    """To be held. A new profile needs no hold: no sync removes one, and few exports list it."""
    for comparison in comparisons:
        model = comparison.table.model
        if comparison.table not in LIBRARY_TABLES:
            yield from (Done(model, key, PRESENCE, False, True) for key in comparison.added)
        for key, field, old in comparison.overwritten:
            yield Done(model, key, field, old, comparison.records[key].values[field])
    yield from (Done(table.model, key, PRESENCE, True, False) for table, keys in gone.items() for key in keys)


def _open_order(own: dict[str, Held]) -> Held | None:
    """Ceasing the line would undo it just as well as another tier."""
    held = own.get("tier")
    return held if held and held.model is LINES.model and held.value and not held.confirmed_at else None


def _is_news(held: Held, given: dict[str, Any], own: dict[str, Held]) -> bool:
    """Whether the file's other value comes from after the held change."""
    if held.field in _PLACE_ON_DSLAM and not held.value:  # cleared by a move, for the files to fill in
        old = own["dslam"].outdated if "dslam" in own else []
        if given.get("dslam") and given["dslam"] in old:
            return False
        if "port" in given and "port" in own:
            return bool(given["port"] == own["port"].value)
        return bool(given.get("dslam")) or given[held.field] not in held.outdated
    return held.confirmed_at is not None and given[held.field] not in held.outdated
