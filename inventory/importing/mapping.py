"""An operator's own words for our headings and values."""

from collections import defaultdict
from collections.abc import Iterable

from dsm.errors import InputError
from dsm.sheets.cells import read_text
from dsm.sheets.columns import squashed
from dsm.sheets.files import read_sheets
from dsm.sheets.grid import MOST_TITLE_ROWS, Unreadable
from inventory.models import SavedMapping
from inventory.names import loosely

COLUMNS = ("theirs", "ours")
LEAVE_OUT = "ignore"


class WordMapping:
    """A word may stand for several things, such as a tier in one column and a profile in another."""

    def __init__(self, pairs: Iterable[Iterable[str]] = ()) -> None:
        self.pairs = [(theirs, ours or LEAVE_OUT) for theirs, ours in pairs]
        self._ours = defaultdict(list)
        for theirs, ours in self.pairs:
            self._ours[loosely(theirs)].append(ours)

    def ours(self, theirs: str) -> list[str]:
        return self._ours.get(loosely(theirs), []) if self.pairs else []

    @classmethod
    def saved_as(cls, name: str) -> "WordMapping":
        if not (saved := SavedMapping.objects.filter(name=name.replace("\0", "")).first()):
            known = ", ".join(SavedMapping.objects.values_list("name", flat=True)) or "none"
            raise InputError(f'There is no mapping "{name[:100]}". The saved ones are: {known}.')
        return cls(saved.pairs)

    @classmethod
    def read(cls, name: str, data: bytes) -> "WordMapping":
        """From a table with the columns theirs and ours."""
        try:
            for sheet in read_sheets(name, data, COLUMNS, []):
                for at, (_, cells) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
                    if set(COLUMNS) <= set(words := [squashed(str(cell)) for cell in cells]):
                        rows = ([*cells, *[""] * len(words)] for _, cells in sheet.rows[at + 1 :])
                        pairs = ([read_text(cells[words.index(column)]) for column in COLUMNS] for cells in rows)
                        return cls(pair for pair in pairs if pair[0] and tuple(map(squashed, pair)) != COLUMNS)
        except Unreadable as error:
            raise InputError(f"{name}{f', row {error.row}' if error.row else ''}: {error}") from None
        raise InputError(f"{name} is no mapping. It needs a header row with the columns theirs and ours.")
