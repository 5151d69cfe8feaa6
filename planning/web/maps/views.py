"""The map's page, and the data that its script asks for."""

from django.conf import settings
from django.db.models import Min
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.urls import reverse

from inventory.places import PlantMap, plant_map
from planning.models import Scenario
from planning.qualification.qualifications import qualifications
from planning.scenarios.investment import scenarios
from planning.web.common import typed_text, whole_number
from planning.web.maps import colourings, layers


def map_page(request: HttpRequest) -> HttpResponse:
    plant, saved = _plant(request), Scenario.objects.filter(rounds_left=None).defer("packed_appraisal")
    scenario = saved.filter(pk=whole_number(request.GET.get("scenario"))).first()
    focus = typed_text(request.GET, "site") or (scenario.site_name if scenario else "")
    shown = [name for name in plant.places if focus in (plant.area_of[name], plant.forest.office_of[name])]
    setup = {
        "addresses": {
            **{name: reverse(name) for name in ("map-sites", "map-streets", "address")},
            **{name: reverse(name, args=[0]) for name in ("site", "line")},
        },
        "tiles": None if plant.is_schematic or not settings.TILES else [settings.TILES, settings.TILES_CREDIT],
        "isSchematic": plant.is_schematic,
        "bounds": layers.bounds_of(plant, shown or list(plant.places)),
        "projects": layers.projects_layer(plant, scenario.choice if scenario else []),
        "scenario": scenario and scenario.get_absolute_url(),
    }
    context = {"plant": plant, "setup": setup, "colourings": colourings.LABELS, "focus": focus}
    context |= {"saved": saved.only("name")[:100], "scenario": scenario}
    being_updated = qualifications().filter(is_current=False, stands=True)
    context["as_of"] = being_updated.aggregate(oldest=Min("as_of"))["oldest"]
    context["is_outdated"] = bool(scenario and scenarios.is_outdated(scenario))
    return render(request, "planning/map.html", context)


def sites_data(request: HttpRequest) -> JsonResponse:
    colouring = colourings.colouring_named(request.GET.get("colour", ""))
    key = {"title": colouring.title, "legend": colouring.legend}
    faults = layers.faults_layer(_plant(request)) if request.GET.get("colour") == "fault" else []
    return JsonResponse(key | layers.sites_layer(_plant(request), colouring) | {"faults": faults})


def streets_data(request: HttpRequest) -> JsonResponse:
    try:
        west, south, east, north = map(float, request.GET.get("box", "").split(","))
    except ValueError:
        return JsonResponse({"error": "box must be four numbers: west, south, east, north."}, status=400)
    colouring = colourings.colouring_named(request.GET.get("colour", ""))
    return JsonResponse(layers.streets_layer(_plant(request), colouring, (west, south, east, north)) or {})


def _plant(request: HttpRequest) -> PlantMap:
    return plant_map(is_schematic=bool(request.GET.get("schematic")))
