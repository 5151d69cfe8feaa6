"""The forms for uploading captures and removing reports."""

from typing import Any

from django import forms
from django.utils import timezone

from inventory.models import Line


class _ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class _ManyFilesField(forms.FileField):
    widget = _ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(upload, initial) for upload in data or [None]]


class CapturesForm(forms.Form):
    # An empty file is let through, so that the report names it.
    captures = _ManyFilesField(label="Files", allow_empty_file=True)
    line = forms.CharField(
        required=False,
        max_length=100,
        help_text="Leave it empty if the files or the ports are named after their lines.",
    )
    measured_at = forms.DateTimeField(
        required=False,
        widget=forms.DateTimeInput({"type": "datetime-local"}),
        help_text="Empty means the time in the file, or else now.",
    )
    skip_unknown = forms.BooleanField(required=False, label="Skip unknown lines")

    def clean_line(self) -> Line | None:
        if not (name := self.cleaned_data["line"]):
            return None
        if not (line := Line.objects.filter(name=name).first()):
            raise forms.ValidationError(f'There is no line "{name}". Check the name, or import the line first.')
        return line


class RemovalForm(forms.Form):
    measured_at = forms.DateTimeField()
    file = forms.CharField(required=False)  # reports of release 0.2.0 name none
    scope = forms.ChoiceField(choices=[(scope, scope) for scope in ("report", "file", "day")])

    def selection(self, line: Line) -> dict[str, Any]:
        """As `remove_reports` takes it."""
        given = self.cleaned_data
        files = [given["file"]] if given["file"] else []
        if given["scope"] == "report":
            return {"line": line, "files": files, "measured_at": given["measured_at"]}
        return {"files": files} if given["scope"] == "file" else {"day": timezone.localdate(given["measured_at"])}
