"""Lines."""

from collections import defaultdict
from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.template.loader import render_to_string

from inventory.admin.actions import set_field
from inventory.admin.base import CheckedForm, OfficeFilter
from inventory.admin.estimates import CaptureField, LineMeasurements, MeasuredFilter
from inventory.models import AlienDisturber, Cable, Line
from inventory.snapshot import binders_along, recorded_m, route_of


class LineForm(CheckedForm):
    upload = CaptureField(required=False)


@admin.register(Line)
class LineAdmin(LineMeasurements):
    form = LineForm
    list_display = ["name", "status", "address", "port", "end", "binder", "pair", "profile", "tier", "measured"]
    list_select_related = ["port", "end", "profile", "tier"]
    list_filter = [
        "status",
        ("profile", admin.RelatedOnlyFieldListFilter),
        "tier",
        ("vectoring_group", admin.EmptyFieldListFilter),
        MeasuredFilter,
        OfficeFilter,
    ]
    search_fields = ["name", "address", "port__name", "end__name"]
    search_help_text = "By the line's name or address, or the name of its port or its end."
    autocomplete_fields = ["port", "end", "vectoring_group"]
    actions = [
        set_field(Line, name) for name in ("status", "tier", "wanted_tier", "profile", "binder", "vectoring_group")
    ]
    fields = [
        *("name", "status", "address", "port", "end", "binder", "pair", "drop_m"),
        *("profile", "tier", "wanted_tier", "vectoring_group", "customer", "dslam", "dslam_port", "route"),
    ]
    readonly_fields = ["route"]

    def get_fields(self, request: HttpRequest, obj: Line | None = None) -> list[Any]:
        return [field for field in super().get_fields(request, obj) if obj or field != "route"]

    def route(self, line: Line) -> str:
        stored = Line.objects.get(pk=line.pk)  # `line` holds what was typed, even if that was refused
        route = route_of(stored)
        ids = dict(Cable.objects.filter(name__in=[cable.name for cable in route]).values_list("name", "pk"))
        assignments = {assignment.cable_id: assignment for assignment in stored.assignments.all()}
        binders = {ids[cable.name]: binder for cable, binder in zip(route, binders_along(stored, route), strict=True)}
        aliens = defaultdict(list)
        for alien in AlienDisturber.objects.filter(cable__in=ids.values()):
            if alien.binder in (None, binders[alien.cable_id]):
                aliens[alien.cable_id].append(alien)
        context = {
            "line": stored,
            "cables": [(pk := ids[cable.name], cable, binders[pk], assignments.get(pk), aliens[pk]) for cable in route],
            "taps": stored.taps.select_related("site"),
            "total_m": recorded_m(stored, route),
        }
        return render_to_string("admin/inventory/route.html", context)
