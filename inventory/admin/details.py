"""Cross-connects, bonds, taps, alien systems, vectoring groups and coupling."""

from typing import Any

from django.contrib import admin
from django.db.models import Count
from django.http import HttpRequest

from inventory.admin.actions import set_field
from inventory.admin.base import OfficeFilter, PlantAdmin, lines_link
from inventory.models import (
    AlienDisturber,
    BinderAssignment,
    Bond,
    BridgedTap,
    CouplingSetting,
    MeasuredCoupling,
    VectoringGroup,
)


@admin.register(BinderAssignment)
class AssignmentAdmin(PlantAdmin):
    list_display = ["line", "cable", "binder", "pair"]
    list_select_related = autocomplete_fields = ("line", "cable")
    list_filter = [OfficeFilter]
    search_fields = ["line__name", "cable__name"]
    search_help_text = "By the name of the line or the cable."
    actions = [set_field(BinderAssignment, "binder")]


@admin.register(Bond)
class BondAdmin(PlantAdmin):
    list_display = ["line", "bonded_to"]
    list_select_related = autocomplete_fields = ("line", "bonded_to")
    list_filter = [OfficeFilter]
    search_fields = ["line__name", "bonded_to__name"]
    search_help_text = "By the name of either line."


@admin.register(BridgedTap)
class TapAdmin(PlantAdmin):
    list_display = ["line", "site", "length_m"]
    list_select_related = autocomplete_fields = ("line", "site")
    list_filter = [OfficeFilter]
    search_fields = ["line__name", "site__name"]
    search_help_text = "By the name of the line or the site."
    empty_value_display = "At the customer"


@admin.register(AlienDisturber)
class AlienAdmin(PlantAdmin):
    list_display = ["cable", "kind", "binder", "count"]
    list_select_related = autocomplete_fields = ("cable",)
    list_filter = ["kind", OfficeFilter]
    search_fields = ["cable__name"]
    search_help_text = "By the name of the cable."
    empty_value_display = "Unknown"


@admin.register(VectoringGroup)
class VectoringGroupAdmin(PlantAdmin):
    list_display = ["name", "site", "residual_db", "members"]
    list_select_related = autocomplete_fields = ("site",)
    list_filter = [OfficeFilter]
    search_fields = ["name", "site__name"]
    search_help_text = "By the name of the group or its site."
    actions = [set_field(VectoringGroup, "residual_db")]

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        groups = queryset.annotate(line_count=Count("lines")).order_by("name")
        return super().get_search_results(request, groups, search_term)

    @admin.display(description="Lines")
    def members(self, group: Any) -> str:
        return lines_link("vectoring_group", group, group.line_count)


@admin.register(CouplingSetting)
class CouplingSettingAdmin(PlantAdmin):
    list_display = ["applies_to", "model", "seed"]
    list_select_related = autocomplete_fields = ("office",)
    list_filter = ["model"]
    search_fields = ["office__name"]
    search_help_text = "Without any setting, coupling is the FSAN-scaled worst case."

    @admin.display(ordering="office__name")
    def applies_to(self, setting: CouplingSetting) -> str:
        return setting.office.name if setting.office else "Every other office"


@admin.register(MeasuredCoupling)
class MeasuredCouplingAdmin(PlantAdmin):
    list_display = ["victim", "disturber", "offset_db"]
    list_select_related = autocomplete_fields = ("victim", "disturber")
    list_filter = [OfficeFilter]
    search_fields = ["victim__name", "disturber__name"]
    search_help_text = "These count in offices whose coupling setting is the measured matrix."
    change_list_template = "admin/inventory/coupling_list.html"
