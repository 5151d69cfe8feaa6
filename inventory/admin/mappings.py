"""Saved mappings, and the form on the upload page that makes one from the words that an import did not know."""

from itertools import count
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, QueryDict

from inventory.importing import ImportReport, guessing
from inventory.importing.mapping import COLUMNS, LEAVE_OUT
from inventory.importing.report import Occurrence
from inventory.models import CableType, LineStatus, Profile, SavedMapping, SiteKind, Tier
from inventory.names import loosely

MOST_WORDS, SAMPLES_SHOWN = 100, 3
USUAL_NAME = "Our words"


def word_rows(report: ImportReport, mapping: SavedMapping | None = None) -> list[dict[str, Any]]:
    """The words that the mapping has not settled. Only a sure guess is chosen; any other is a hint."""
    pairs, headings = mapping.pairs if mapping else [], guessing.all_headings()
    rows: list[dict[str, Any]] = []
    settled = {loosely(theirs) for theirs, _ in pairs}
    for word, values in list(report.unknown_words.items())[:MOST_WORDS]:
        found = report.occurrences.get(word, Occurrence(""))
        if values is None and loosely(word) in settled:
            continue
        ours, is_sure = guessing.guess_heading(word, found) if values is None else guessing.guess_value(word, values)
        is_sure &= loosely(word) not in settled and not (values is None and ours in (row["ours"] for row in rows))
        rows.append(
            {"word": word, "is_heading": values is None, "choices": [*(values or headings), LEAVE_OUT]}
            | {"ours": ours * is_sure, "hint": ours * (not is_sure)}
            | {"source": found.source, "samples": found.samples[:SAMPLES_SHOWN]}
        )
    return rows


def chosen_rows(mapping: SavedMapping | None) -> list[dict[str, Any]]:
    """What the mapping says already. A value's other choices are those of its kind."""
    kinds = [guessing.all_headings(), *(list(each.values) for each in (LineStatus, SiteKind))]
    kinds += [list(model.objects.values_list("name", flat=True)) for model in (Tier, Profile, CableType)]
    rows = []
    for theirs, ours in mapping.pairs[:MOST_WORDS] if mapping else ():
        choices = kinds[0] if ours == LEAVE_OUT else next((kind for kind in kinds if ours in kind), [ours])
        rows.append({"word": theirs, "ours": ours, "choices": [*choices, LEAVE_OUT]})
    return rows


def free_name(name: str = USUAL_NAME) -> str:
    taken = set(SavedMapping.objects.values_list("name", flat=True))
    return next(each for number in count(1) if (each := f"{name[:95]} {number}" if number > 1 else name) not in taken)


def save_posted(posted: QueryDict, earlier: SavedMapping | None) -> SavedMapping:
    """The posted words replace the earlier mapping's. Under another name that is copied, and no third one changed."""
    name = posted.get("mapping_name", "").replace("\0", "").strip()[:100] or USUAL_NAME
    theirs, ours = ([text.replace("\0", "") for text in posted.getlist(column)] for column in COLUMNS)
    kept = [tuple(pair) for pair in earlier.pairs if pair[0] not in theirs] if earlier else []
    mapping = earlier if earlier and earlier.name == name else SavedMapping(name=free_name(name))
    mapping.pairs = [list(pair) for pair in dict.fromkeys((*zip(theirs, ours, strict=False), *kept)) if pair[1]]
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
