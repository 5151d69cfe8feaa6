"""What the map of a programme draws, for its script to colour by year."""

from typing import Any

from django.conf import settings
from django.urls import reverse
from django.utils.http import urlencode

from dsm.investment.programme.case import NEVER
from inventory.places import plant_map
from planning.models import Programme
from planning.scenarios.programme import listing
from planning.web.maps.layers import MOST_JOINTS, drawn


def site_address(programme: Programme, name: str) -> str:
    return f"{reverse('programme-site', args=[programme.pk])}?{urlencode({'name': name})}"


def timeline_of(programme: Programme, years: list[listing.Year]) -> dict[str, Any]:
    plant, first = plant_map(), programme.first_year
    shown = [site for site in programme.basis.case.sites if site.name in plant.areas]
    has_streets = sum(len(plant.areas[site.name]) for site in shown) <= MOST_JOINTS

    def runs_to(names: list[str]) -> list[list[list[float]]]:
        return [list(map(drawn, plant.path_of(run))) for name in names for run in plant.runs_to[name][:1]]

    sites = []
    for site in shown:
        path = programme.choice.schedule[site.name]
        when = [None if year == NEVER else first + year for year in path[1:]]
        sites.append(
            {
                "name": site.name,
                "point": drawn(plant.places[site.name].point),
                "isOffice": site.name == site.office,
                "years": [when[0], 0 if site.has_fibre else when[1], when[2]],
                "text": listing.path_text(site, path, first),
                "address": site_address(programme, site.name),
                "feeder": runs_to([site.name]),
                "streets": runs_to(plant.areas[site.name][1:]) if has_streets else [],
            }
        )
    captions = {first - 1: f"{listing.slow_today(programme):,} homes under {programme.target_mbps:g} Mbit/s"}
    for year in years[: programme.years]:
        captions[year.year] = f"{year.building:,.0f} {settings.CURRENCY} spent, {year.slow_homes:,.0f} homes left slow"
    tiles = None if plant.is_schematic or not settings.TILES else [settings.TILES, settings.TILES_CREDIT]
    return {"sites": sites, "captions": captions, "tiles": tiles}
