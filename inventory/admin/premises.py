"""The homes passed."""

from django.contrib import admin

from inventory.admin.base import OfficeFilter, PlantAdmin
from inventory.models import Premises


@admin.register(Premises)
class PremisesAdmin(PlantAdmin):
    list_display = ["name", "address", "joint", "line", "location_id"]
    list_select_related = autocomplete_fields = ("joint", "line")
    list_filter = [OfficeFilter, ("line", admin.EmptyFieldListFilter)]
    search_fields = ["name", "address", "location_id"]
    search_help_text = "By identifier, address or location ID."
