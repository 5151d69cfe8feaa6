"""Saved mappings, and the form on the upload page that makes one from the words that an import did not know."""

from difflib import get_close_matches
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, QueryDict

from dsm.sheets.columns import METRES, squashed
from inventory.importing import ImportReport
from inventory.importing.mapping import COLUMNS, LEAVE_OUT
from inventory.importing.tables import DETAIL_TABLES, DSLAMS, LOOPS, MAIN_TABLES
from inventory.models import SavedMapping

LENGTH_UNITS = ("m", "km", "ft", "kft")
MOST_WORDS = 100
_COLUMNS = [column for table in (*MAIN_TABLES, LOOPS, *DETAIL_TABLES, DSLAMS) for column in table.columns]


def _headings() -> dict[str, str]:
    """Ours, by each of their spellings. A length's unit must be chosen with it."""
    found: dict[str, str] = {}
    for column in _COLUMNS:
        units = LENGTH_UNITS if column.units is METRES else ("",)
        for unit in units:
            ours = column.header.removesuffix("_m") + f"_{unit}" if unit else column.header
            found |= {spelling + unit: ours for spelling in column.spellings if spelling + unit not in found}
    return found


def suggestion(word: str, spellings: dict[str, str]) -> str:
    """The nearest spelling, or else the longest that the word holds. Empty if there is none."""
    theirs = squashed(word)
    held = sorted((each for each in spellings if len(each) > 2 and each in theirs), key=len, reverse=True)
    return next((spellings[each] for each in (*get_close_matches(theirs, spellings, 1, 0.8), *held)), "")


def word_rows(report: ImportReport) -> list[dict[str, Any]]:
    rows = []
    for word, values in list(report.unknown_words.items())[:MOST_WORDS]:
        spellings = _headings() if values is None else {squashed(value): value for value in values}
        choices = [*sorted(set(spellings.values())), LEAVE_OUT]
        rows.append(
            {"word": word, "is_heading": values is None, "choices": choices, "ours": suggestion(word, spellings)}
        )
    return rows


def save_posted(posted: QueryDict, earlier: SavedMapping | None) -> SavedMapping:
    """Adds the chosen words to the mapping of the posted name, which takes over those of an earlier one."""
    name = posted.get("mapping_name", "").replace("\0", "").strip()[:100] or "Our words"
    chosen = zip(*(posted.getlist(column) for column in COLUMNS), strict=False)
    new = [(theirs.replace("\0", ""), ours.replace("\0", "")) for theirs, ours in chosen if ours]
    mapping, _ = SavedMapping.objects.get_or_create(name=name)
    pairs = (*new, *(earlier.pairs if earlier else ()), *mapping.pairs)
    mapping.pairs = [list(pair) for pair in dict.fromkeys(map(tuple, pairs))]
    mapping.save()
    return mapping


class PairsField(forms.CharField):
    widget = forms.Textarea({"rows": 20, "cols": 60})

    def prepare_value(self, value: Any) -> str:
        return value if isinstance(value, str) else "\n".join(" = ".join(pair) for pair in value or ())

    def clean(self, value: Any) -> list[list[str]]:
        rows = [row.rpartition("=") for row in super().clean(value).splitlines() if row.strip()]
        if wrong := [ours for theirs, _, ours in rows if not theirs.strip()]:
            raise forms.ValidationError(f'"{wrong[0][:60]}" needs the form: their word = our word.')
        return [[theirs.strip(), ours.strip()] for theirs, _, ours in rows]


@admin.register(SavedMapping)
class MappingAdmin(admin.ModelAdmin):
    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "pairs":
            return PairsField(label="Words", help_text=f"One on a row: their word = our word, or = {LEAVE_OUT}.")
        return super().formfield_for_dbfield(db_field, request, **kwargs)
