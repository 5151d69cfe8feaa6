"""What an import did, or why it did nothing."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsm.errors import InputError

MOST_ERRORS = 10_000  # beyond this a file is wrong as a whole, and more detail helps nobody
SHOWN_RECORDS = 200  # of each table, in a preview


def _printable(text: str) -> str:
    """A file's control characters must not reach the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class Mistake(NamedTuple):
    file: str
    row: int | None
    column: str | None
    message: str  # the cause, then the remedy

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        return _printable(f"{', '.join(part for part in place if part)}: {self.message}")


class Difference(NamedTuple):
    record: str
    column: str
    old: Any
    new: Any


class Conflict(NamedTuple):
    """A file differs from a held value."""

    table: str
    record: str
    column: str | None  # None where it is about the whole record, which is "present" or "absent"
    ours: Any
    theirs: Any
    reason: str
    remedy: str

    def __str__(self) -> str:
        ours, theirs = ("empty" if value in (None, "") else value for value in (self.ours, self.theirs))
        place = f"{self.table}, {self.record}" + (f", column {self.column}" if self.column else "")
        return _printable(f"Conflict: {place}: {ours} here ({self.reason}), but {theirs} in the file. {self.remedy}")


class Occurrence(NamedTuple):
    """Where an unknown word stands."""

    source: str
    samples: list[str] = []  # the first different values under a heading
    table: str = ""  # that the sheet seems to hold
    free_columns: list[str] = []  # those of that table which the sheet lacks


@dataclass
class TableChanges:
    columns: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    changed: dict[str, list[str]] = field(default_factory=dict)  # the fields that differ, by name
    unchanged: int = 0
    differences: list[Difference] = field(default_factory=list)
    first_added: list[list[Any]] = field(default_factory=list)  # the values of the first few, by column
    removed: list[str] = field(default_factory=list)  # by a sync; lines are ceased, and so count as changed


@dataclass
class ImportReport:
    """What an import has changed or would change, table by table, with its notes and all of its errors."""

    dry_run: bool = False
    tables: dict[str, TableChanges] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    errors: list[Mistake] = field(default_factory=list)
    # What a mapping could settle: values with what they may stand for, and headings with None.
    unknown_words: dict[str, list[str] | None] = field(default_factory=dict)
    large_loss: str = ""  # why a sync needs a confirmation
    conflicts: list[Conflict] = field(default_factory=list)
    holds_confirmed: int = 0  # held values that these files are the first to show
    overruled: bool = False  # whether the files win the conflicts
    occurrences: dict[str, Occurrence] = field(default_factory=dict)  # of the unknown words

    def note_unknown_value(self, text: str, choices: list[str], source: str = "") -> None:
        if choices and len(self.unknown_words) < SHOWN_RECORDS:
            self.unknown_words[text], self.occurrences[text] = choices, Occurrence(source)

    def refuse(self, file: str, row: int | None, column: str | None, message: str) -> None:
        self.errors.append(Mistake(file, row, column, message))
        if len(self.errors) >= MOST_ERRORS:
            self.notes.append(f"Stopped looking after {MOST_ERRORS:,} errors.")
            raise ImportRefused(self)

    def digest(self) -> str:
        """Two imports of the same files have equal digests if they add the same and overwrite the same."""
        changes = [
            (name, table.added, sorted(table.removed), sorted(map(ascii, table.differences)))
            for name, table in self.tables.items()
        ]
        return hashlib.sha256(ascii(changes).encode()).hexdigest()

    def sorted_errors(self) -> list[Mistake]:
        return sorted(self.errors, key=lambda error: (error.file, error.row or 0))

    def counts(self) -> list[str]:
        return [
            f"{name}: {len(table.added):,} added, {len(table.changed):,} changed, {table.unchanged:,} unchanged"
            + f", {len(table.removed):,} removed" * bool(table.removed)
            for name, table in self.tables.items()
        ]

    def conflict_summary(self) -> str:
        count, outcome = len(self.conflicts), "the files' values are taken" if self.overruled else "ours are kept"
        return f"{count:,} conflict{'s' * (count != 1)} with held values: {outcome}."

    def __str__(self) -> str:
        notes = [_printable(f"Note: {note}") for note in self.notes]
        if self.errors:
            errors = self.sorted_errors()
            count = f"{len(errors):,} error{'s' if len(errors) > 1 else ''}"
            return "\n".join([f"Nothing was imported: {count}.", *map(str, errors), *notes])
        conflicts = [*map(str, self.conflicts), self.conflict_summary()] if self.conflicts else []
        return "\n".join([*self.counts(), *notes, *conflicts, *["Dry run: nothing was saved."] * self.dry_run])


class ImportRefused(InputError):
    """The files hold errors, all listed in `report`. The plant is as it was."""

    def __init__(self, report: ImportReport) -> None:
        super().__init__(report)
        self.report = report


class PlantMoved(InputError):
    """The import would no longer do what its preview showed. `report` says what it would do now."""

    def __init__(self, report: ImportReport) -> None:
        super().__init__("Nothing was imported: the plant has changed since the preview.")
        self.report = report
