"""What the map draws: offices and cabinets always, and the streets behind them once few enough are in view."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from django.db.models import Count

from dsm.geography.paths import Point, metres_per_degree
from dsm.investment.options import LABELS, Option
from inventory.models import Line, LineStatus, SiteKind
from inventory.places import PlantMap
from inventory.validation.reach import rows_where
from planning.faults.listing import open_faults
from planning.qualification.qualifications import qualifications
from planning.scenarios.investment.listing import payback_text
from planning.web.maps.colourings import Colouring

MOST_JOINTS, MOST_LINES = 1500, 6000
FAN_M, GOLDEN_ANGLE = 7.0, math.pi * (3 - math.sqrt(5))
Layer = list[list[Any]]


def drawn(point: Point) -> list[float]:
    """In Leaflet's order."""
    return [round(point[1], 6), round(point[0], 6)]


def sites_layer(plant: PlantMap, colouring: Colouring) -> dict[str, Layer]:
    rows = qualifications().order_by().values_list("port").annotate(number=colouring.of_many, count=Count("pk"))
    figures = {port: (colouring.class_of([number]), count) for port, number, count in rows}
    sites, feeders = [], []
    for name in plant.areas:
        place = plant.places[name]
        sites.append([name, place.pk, drawn(place.point), place.kind, *figures.get(name, (colouring.class_of([]), 0))])
        if place.kind == SiteKind.TERMINAL:
            while True:  # up to the next site with a DSLAM
                run = plant.runs_to[name][0]
                feeders.append([run.name, list(map(drawn, plant.path_of(run)))])
                if plant.places[name := run.start].kind != SiteKind.JOINT:
                    break
    return {"sites": sites, "feeders": list({feeder[0]: feeder for feeder in feeders}.values())}


def streets_layer(plant: PlantMap, colouring: Colouring, box: Sequence[float]) -> dict[str, Layer] | None:
    """None while too much is in view."""
    names = [name for area in plant.areas_within(*box) for name in plant.areas[area]]
    if len(names) > MOST_JOINTS:
        return None
    ends = {plant.places[name].pk: name for name in names}
    lines = sorted(
        rows_where(Line.objects.exclude(status=LineStatus.CEASED), "end", ends, "name", "pk", "end", "address")
    )
    if len(lines) > MOST_LINES and len(plant.areas_within(*box)) > 1:
        return None
    rated = qualifications().annotate(number=colouring.of_line)
    numbers = dict(rows_where(rated, "line_name", [line[0] for line in lines], "line_name", "number"))
    at_end, beyond = defaultdict(list), defaultdict[str, list[Any]](list)
    for name, pk, end, address in lines:
        at_end[ends[end]].append([name, pk, address, colouring.class_of([numbers.get(name)])])
        beyond[ends[end]].append(numbers.get(name))
    joints = [name for name in names if plant.places[name].kind == SiteKind.JOINT]
    for name in reversed(joints):
        beyond[plant.runs_to[name][0].start] += beyond[name]
    return {
        "joints": [[name, drawn(plant.places[name].point), plant.places[name].is_known] for name in joints],
        "cables": [
            [
                *(run.name, plant.places[plant.area_of[name]].pk, list(map(drawn, plant.path_of(run)))),
                *(run.length_m, colouring.class_of(beyond[name]), len(beyond[name])),
            ]
            for name in joints
            for run in plant.runs_to[name]
        ],
        "lines": [
            [*line, point]
            for name, own in at_end.items()
            for line, point in zip(own, _around(plant.places[name].point), strict=False)
        ],
    }


def projects_layer(plant: PlantMap, options: Sequence[Option]) -> Layer:
    """A label for each place that is built on."""
    steps_at = defaultdict(list)
    for step, site in ((step, option.site) for option in options for step in option.steps):
        steps_at[step.at or site].append(step)
    return [
        [
            drawn(plant.places[name].point),
            " + ".join(LABELS[step.kind] for step in steps),
            f"{name}: " + "; ".join(f"{step}, payback {payback_text(step.figures.payback)}" for step in steps),
        ]
        for name, steps in steps_at.items()
        if name in plant.places
    ]


def faults_layer(plant: PlantMap) -> Layer:
    """Each open fault's place, best repair first, with the run of a wet cable."""
    layer = []
    for fault in open_faults().select_related("place"):
        if fault.place and (place := plant.places.get(fault.place.name)):
            runs = (run for run in plant.runs_to.get(fault.place.name, ()) if run.name in fault.section)
            path = next((list(map(drawn, plant.path_of(run))) for run in runs), None)
            text = f"{fault.get_kind_display()} at {fault.at}. {fault.evidence}"
            layer.append(
                [
                    drawn(place.point),
                    path,
                    fault.get_kind_display(),
                    text,
                    fault.get_absolute_url(),
                    fault.is_worth_a_visit,
                ]
            )
    return layer


def bounds_of(plant: PlantMap, names: Sequence[str]) -> list[list[float]]:
    points = np.array([plant.places[name].point for name in names] or [(0.0, 0.0)])
    return [drawn(points.min(axis=0).tolist()), drawn(points.max(axis=0).tolist())]


def _around(point: Point) -> Iterator[list[float]]:
    """Homes have no coordinates, so a site's lines are set around it like a sunflower's seeds."""
    (east_m, north_m), number = metres_per_degree(point[1]).tolist(), 1
    while True:
        number += 1
        radius_m, angle = FAN_M * math.sqrt(number), GOLDEN_ANGLE * number
        yield drawn((point[0] + radius_m * math.sin(angle) / east_m, point[1] + radius_m * math.cos(angle) / north_m))
