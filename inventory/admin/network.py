"""Sites and cables."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AutocompleteSelect
from django.db.models import Count, OuterRef, Subquery
from django.http import HttpRequest

from inventory.admin.actions import set_field
from inventory.admin.base import CheckedForm, OfficeFilter, PlantAdmin, lines_link
from inventory.models import DPBO_FIELDS, Cable, CableType, CentralOffice, Joint, Line, RemoteTerminal, Site, SiteKind
from inventory.snapshot import suggested_esel_db

_FEED_FIELDS = ["fed_from", "cable", "length_m", "cable_type"]


class FedSiteForm(CheckedForm):
    """A new site comes with its cable, or it would be an orphan."""

    fed_from = forms.ModelChoiceField(
        Site.objects.all(), widget=AutocompleteSelect(Cable._meta.get_field("start"), admin.site)
    )
    cable = forms.CharField(label="Cable name", validators=Cable._meta.get_field("name").validators)
    length_m = forms.FloatField(label="Length (m)", validators=Cable._meta.get_field("length_m").validators)
    cable_type = forms.ModelChoiceField(CableType.objects.all())

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.data.get("kind") == SiteKind.OFFICE and not self.data.get("fed_from"):
            for name in _FEED_FIELDS:
                self.fields[name].required = False

    def clean_cable(self) -> str:
        if Cable.objects.filter(name=self.cleaned_data["cable"]).exists():
            raise forms.ValidationError("A cable with this name already exists.")
        return self.cleaned_data["cable"]

    def feed(self) -> Cable | None:
        values = self.cleaned_data
        if not values["fed_from"]:
            return None
        figures = {name: values[name] for name in ("length_m", "cable_type")}
        return Cable(name=values["cable"], start=values["fed_from"], end=self.instance, **figures)

    def records(self) -> list[Any]:
        return [self.instance, *filter(None, [self.feed()])]


@admin.register(Site, CentralOffice, RemoteTerminal, Joint)
class SiteAdmin(PlantAdmin):
    def get_queryset(self, request: HttpRequest) -> Any:
        sites = super().get_queryset(request)
        return sites.filter(kind=self.model.proxy_kind) if self.model.proxy_kind else sites

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        asking = request.GET.get("model_name"), request.GET.get("field_name")  # set by an autocomplete
        if asking in (("line", "port"), ("vectoringgroup", "site")):
            queryset = queryset.exclude(kind=SiteKind.JOINT)
        elif asking == ("couplingsetting", "office"):
            queryset = queryset.filter(kind=SiteKind.OFFICE)
        return super().get_search_results(request, _with_line_counts(queryset), search_term)

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        ports = [] if self.model is Joint else ["ports"]
        dpbo = ["dpbo_esel_db"] if self.model is RemoteTerminal else []
        return [*self._own_fields(), *ports, "ends", *dpbo]

    def get_list_filter(self, request: HttpRequest) -> list[Any]:
        filters: dict[Any, list[Any]] = {
            Site: ["kind", OfficeFilter],
            CentralOffice: ["coupling_settings__model"],
            RemoteTerminal: [("dpbo_esel_db", admin.EmptyFieldListFilter), OfficeFilter],
        }
        return filters.get(self.model, [OfficeFilter])

    def get_fieldsets(self, request: HttpRequest, obj: Site | None = None) -> list[Any]:
        fieldsets: list[Any] = [(None, {"fields": self._own_fields()})]
        fieldsets.append(("On the map", {"fields": ["latitude", "longitude"]}))
        if self._needs_feed(obj):
            description = "Only a central office needs none." if self.model is Site else ""
            fieldsets.append(("Feeding cable", {"fields": _FEED_FIELDS, "description": description}))
        if self.model is RemoteTerminal or (obj and obj.kind == SiteKind.TERMINAL):
            esel_db = obj and suggested_esel_db(obj)
            advice = f"Its feeder's records suggest an electrical length of {esel_db:g} dB." if esel_db else ""
            fieldsets.append(
                ("Downstream power back-off", {"fields": DPBO_FIELDS, "classes": ["wide"], "description": advice})
            )
        return fieldsets

    def get_form(self, request: HttpRequest, obj: Site | None = None, change: bool = False, **kwargs: Any) -> Any:
        return super().get_form(
            request, obj, change, form=FedSiteForm if self._needs_feed(obj) else CheckedForm, **kwargs
        )

    def has_add_permission(self, request: HttpRequest) -> bool:
        may_feed = not self._needs_feed(None) or request.user.has_perm("inventory.add_cable")
        return may_feed and super().has_add_permission(request)

    def save_model(self, request: HttpRequest, obj: Site, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if isinstance(form, FedSiteForm) and (cable := form.feed()):
            cable.save()

    @admin.display(description="Lines served")
    def ports(self, site: Any) -> str:
        return lines_link("port", site, site.port_count)

    @admin.display(description="Lines ending here")
    def ends(self, site: Any) -> str:
        return lines_link("end", site, site.end_count)

    def _own_fields(self) -> list[str]:
        return ["name", "kind"] if self.model is Site else ["name"]

    def _needs_feed(self, site: Site | None) -> bool:
        return site is None and self.model is not CentralOffice


def _with_line_counts(sites: Any) -> Any:
    """By subqueries, which run for one page of sites; a join would count for all of them."""

    def count(field: str) -> Subquery:
        lines = Line.objects.filter(**{field: OuterRef("pk")}).order_by().values(field)
        return Subquery(lines.annotate(count=Count("pk")).values("count"))

    return sites.annotate(port_count=count("port"), end_count=count("end"))


@admin.register(Cable)
class CableAdmin(PlantAdmin):
    list_display = ["name", "start", "end", "length_m", "cable_type", "binder_size"]
    list_select_related = ["start", "end", "cable_type"]
    list_filter = ["cable_type", OfficeFilter]
    search_fields = ["name", "start__name", "end__name"]
    search_help_text = "By the name of the cable or of one of its sites."
    autocomplete_fields = ["start", "end"]
    actions = [set_field(Cable, "cable_type")]
