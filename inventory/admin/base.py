"""What all of the plant's admin pages share: the checks on saving and deleting, and one signal for each request."""

import hashlib
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html

from inventory.changes import changing, lock_plant
from inventory.edits import Edit, faults_after
from inventory.models import LibraryEntry, Site, SiteKind
from inventory.recording import states
from inventory.validation.checks import some_of
from inventory.validation.reach import connected_sites

SEEN = "_seen"  # the version of the record that a form was opened on
MOST_DELETED = 900  # the confirmation posts one field for each record, and Django accepts 1,000


def version_of(record: Any) -> str:
    """Of what is stored. Empty for a new record."""
    stored = list(states(type(record), [record.pk]).values()) if record.pk else None
    return hashlib.sha256(repr(stored).encode()).hexdigest()[:32] if stored else ""


def _changed_meanwhile(record: Any) -> str:
    last = record._meta.concrete_model.history.filter(id=record.pk).first()
    who = f"{last.history_author} changed this record" if last else "This record has changed"
    return f"Nothing was saved: {who} after you opened it. Open it again from the list, and repeat your change."


class CheckedForm(forms.ModelForm):
    """Runs the checks that the import runs, once each field is sound."""

    def records(self) -> list[Any]:
        """What the form will save."""
        return [self.instance]

    def full_clean(self) -> None:
        stored = version_of(self.instance) if self.data.get(SEEN) else None
        super().full_clean()
        if stored and stored != self.data[SEEN]:
            self.add_error(None, _changed_meanwhile(self.instance))
        if self.is_valid():
            edit = Edit(saved=self.records())
            for fault in faults_after(edit):
                is_own = edit.blamed(fault) is self.instance and fault.field in self.fields and fault.field != "name"
                self.add_error(fault.field if is_own else None, fault.message)


class Refusal(list[str]):
    """Reasons against a deletion, in the place of Django's list of protected records."""

    in_sentences = True


class PlantAdmin(admin.ModelAdmin):
    form = CheckedForm
    search_fields = ["name"]
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    delete_confirmation_template = "admin/inventory/refusable_delete.html"
    delete_selected_confirmation_template = "admin/inventory/refusable_delete_selected.html"

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        if db_field.is_relation:
            field.widget.can_delete_related = False  # its red cross reads as "clear", but deletes the record
            if issubclass(db_field.related_model, LibraryEntry):
                field.label_from_instance = lambda entry: (
                    f"{entry}{'' if entry.struct().confirmed else ' (unconfirmed)'}"
                )
        return field

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        record = {"table": self.opts.concrete_model._meta.model_name, "record": object_id}  # type: ignore[union-attr]
        return redirect(reverse("admin:inventory_plantchange_changelist", query=record))

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        with _one_change(request):
            if request.method == "POST":
                lock_plant()  # before the record is read
            return super().changeform_view(request, *args, **kwargs)

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        if record := kwargs.get("obj"):
            context["seen"] = request.POST.get(SEEN) or version_of(record)
        return super().render_change_form(request, context, *args, **kwargs)

    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        with _one_change(request):
            return super().changelist_view(request, *args, **kwargs)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        if reasons := self._reasons_to_keep(list(objs[: MOST_DELETED + 1])):
            return [], {}, set(), Refusal(reasons)
        return super().get_deleted_objects(objs, request)

    def _reasons_to_keep(self, records: list[Any]) -> list[str]:
        if len(records) > MOST_DELETED:
            return [f"At most {MOST_DELETED} records can be deleted at once. Narrow the selection."]
        if users := self._users(records):
            return users
        return [f"It would leave the plant broken. {fault.message}" for fault in faults_after(Edit(deleted=records))]

    def _users(self, records: list[Any]) -> list[str]:
        """Counted, where Django would load and list every one of them."""
        reasons = []
        for relation in self.opts.related_objects:
            if relation.on_delete is models.PROTECT:
                model: Any = relation.related_model
                users = model._base_manager.filter(**{f"{relation.field.name}__in": records})
                if count := users.count():
                    reasons.append(
                        f"In use as the {relation.field.verbose_name} of {count:,} "
                        f"{model._meta.verbose_name if count == 1 else model._meta.verbose_name_plural}, "
                        f"such as {some_of(map(str, users[:3]))}. Change or delete those first."
                    )
        return reasons


class PageAdmin(admin.ModelAdmin):
    """One page of its own in the place of a model's list, and none for single records."""

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.changelist_view)
        return [path("", view, name=f"inventory_{self.opts.model_name}_changelist")]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def page(self, request: HttpRequest, template: str, context: dict[str, Any]) -> HttpResponse:
        shared = self.admin_site.each_context(request) | {"opts": self.opts}
        return TemplateResponse(request, f"admin/inventory/{template}", shared | context)


def lines_link(field: str, record: models.Model, count: int | None) -> str:
    if not count:
        return "0"
    lines = reverse("admin:inventory_line_changelist", query={f"{field}__id__exact": record.pk})
    return format_html('<a href="{}">{}</a>', lines, f"{count:,}")


class OfficeFilter(admin.SimpleListFilter):
    title = "central office"
    parameter_name = "office"
    template = "admin/inventory/folded_filter.html"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[Any, str]]:
        return list(Site.objects.filter(kind=SiteKind.OFFICE).values_list("pk", "name"))

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        if not self.value():
            return queryset
        offices = [office_id for office_id, _ in self.lookup_choices if str(office_id) == self.value()]
        return queryset.filter(**{f"{queryset.model.site_lookups[0]}__in": connected_sites(map(int, offices))})


def _one_change(request: HttpRequest) -> AbstractContextManager[Any]:
    return changing() if request.method == "POST" else nullcontext()
