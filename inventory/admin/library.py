"""Tiers, cable types and profiles."""

import json
import re
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.http import HttpRequest

from inventory.admin.base import PlantAdmin
from inventory.admin.profile_form import ProfileForm
from inventory.models import CableType, LibraryEntry, Profile, Tier


class InUseFilter(admin.SimpleListFilter):
    title = parameter_name = "use"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("used", "In use"), ("unused", "Not in use")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        users = queryset.model._meta.get_field("cables" if queryset.model is CableType else "lines")
        used = models.Exists(users.related_model.objects.filter(**{users.field.name: models.OuterRef("pk")}))
        return queryset.filter(used if self.value() == "used" else ~used) if self.value() else queryset


class ConfirmedFilter(admin.SimpleListFilter):
    title = parameter_name = "figures"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("confirmed", "Confirmed"), ("unconfirmed", "Unconfirmed")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        confirmed = models.Q(pk__in=queryset.filter(definition__confirmed=True).values("pk"))
        return queryset.filter(confirmed if self.value() == "confirmed" else ~confirmed) if self.value() else queryset


@admin.register(Tier)
class TierAdmin(PlantAdmin):
    list_display = ["name", "down_mbps", "up_mbps", "price", "min_down_mbps", "min_up_mbps"]
    list_filter = [InUseFilter]


class DefinitionField(forms.JSONField):
    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return "" if value is None else super().prepare_value(value)
        indented = json.dumps(value, indent=2, ensure_ascii=False)
        return re.sub(r"\[\s+([-\d.e]+),\s+([-\d.e]+)\s+\]", r"[\1, \2]", indented)  # a band or breakpoint a line


class LibraryAdmin(PlantAdmin):
    fields = ["name", "figures", "definition"]
    readonly_fields = ["figures"]
    list_filter = [ConfirmedFilter, InUseFilter]
    save_as = True
    formfield_overrides = {
        models.JSONField: {"form_class": DefinitionField, "widget": forms.Textarea({"rows": 28, "cols": 80})}
    }

    def figures(self, entry: LibraryEntry) -> str:
        confirmed = isinstance(entry.definition, dict) and entry.definition.get("confirmed") is True
        return "Confirmed" if confirmed else "Unconfirmed: not checked against a source"


@admin.register(CableType)
class CableTypeAdmin(LibraryAdmin):
    list_display = ["name", "also_called", "figures"]
    search_fields = ["name", "definition__aliases"]

    def also_called(self, entry: CableType) -> str:
        return ", ".join(entry.struct().aliases)


@admin.register(Profile)
class ProfileAdmin(LibraryAdmin):
    form = ProfileForm
    list_display = ["name", "figures"]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and not self.has_change_permission(request, obj):
            return super().get_fieldsets(request, obj)
        advanced = {"fields": ["definition"], "classes": ["collapse"] * bool(obj)}
        return [(None, {"fields": ["name", "figures", *ProfileForm.declared_fields]}), ("Bands and masks", advanced)]
