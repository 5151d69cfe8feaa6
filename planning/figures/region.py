"""A study's rate region, seen along any of its groups."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from django.utils.text import Truncator

from dsm.channel.bundle import Direction
from dsm.region.figure import COLOURS, PLOT_CONFIG, Layer, region_figure
from dsm.tiers.catalogue import Catalogue
from dsm.units import Floats
from optimizer.models import OperatingPoint
from optimizer.recipes import REVENUE, STATIC
from planning.base.rounding import round_down
from planning.figures import Figure
from planning.figures.flat import staircase
from planning.offers.candidates import Candidate, Candidates

POINTS_COMPARED = 24  # of each region, where two share a figure
AXIS_COUNTS = {"pair": 2, "surface": 3}
LONGEST_LABEL = 36  # characters; the key beside the plot has the whole name
LEAST_GAP = 0.06  # between thresholds, as a share of the axis
THRESHOLD_STYLE = {"color": "#8a949c", "width": 1, "dash": "dot"}


def group_letter(index: int) -> str:
    return chr(ord("A") + index)


def _short(name: str) -> str:
    return Truncator(name).chars(LONGEST_LABEL)


@dataclass(frozen=True)
class View:
    """Which groups are on the axes."""

    kind: str  # pair, surface or parallel
    axes: tuple[int, ...]
    group_names: Sequence[str]

    @classmethod
    def chosen(cls, query: Mapping[str, Any], group_names: Sequence[str]) -> "View":
        count = len(group_names)
        kind = query.get("view")
        if kind not in cls.kinds_for(count):
            kind = "pair" if count <= 2 else "surface" if count == 3 else "parallel"
        if kind == "parallel":
            return cls(kind, tuple(range(count)), group_names)
        asked = [group for axis in "xyz" for group in range(count) if query.get(axis) == str(group)]
        return cls(str(kind), tuple(dict.fromkeys([*asked, *range(count)]))[: AXIS_COUNTS[str(kind)]], group_names)

    @staticmethod
    def kinds_for(group_count: int) -> dict[str, str]:
        kinds = {"pair": "Two groups", "surface": "3-D surface", "parallel": "Parallel axes"}
        return {kind: label for kind, label in kinds.items() if group_count >= AXIS_COUNTS.get(kind, 2)}

    @property
    def kinds(self) -> dict[str, str]:
        return self.kinds_for(len(self.group_names))

    @property
    def choosable_axes(self) -> list[tuple[str, int]]:
        return [] if len(self.axes) == len(self.group_names) else list(zip("xyz", self.axes, strict=False))

    @property
    def labels(self) -> list[str]:
        """Full names only fit along the edges of a flat plot."""
        if self.kind == "pair":
            return [f"{group_letter(group)}: {_short(self.group_names[group])}" for group in self.axes]
        return [f"Group {group_letter(group)}" for group in self.axes]


def rates_layer(name: str, rates_mbps: Floats | Sequence[Sequence[float]], **style: Any) -> Layer:
    return Layer(name, np.vectorize(round_down)(np.asarray(rates_mbps, dtype=float)), **style)


def point_layer(name: str, points: Sequence[OperatingPoint], **style: Any) -> Layer:
    style.setdefault("hover", [point.run.label for point in points])
    return rates_layer(name, np.array([point.group_mbps for point in points]), ids=[p.pk for p in points], **style)


def study_figure(
    candidates: Candidates, offered: Sequence[Candidate], selected: Candidate, direction: Direction, view: View
) -> Figure:
    points = [candidate.point(direction) for candidate in offered]
    hover = [f"Candidate {number}" for number in range(1, len(points) + 1)]
    runs = [
        run for run in candidates.results.runs(direction) if run.method not in (STATIC, REVENUE) and run.points.all()
    ]
    recommended, static = candidates.recommended.point(direction), candidates.static.point(direction)
    layers = [
        point_layer("Candidates", points, hover=hover),
        point_layer("Recommended", [recommended], hover=["Recommended"], symbol="square", size=12, joined=False),
        point_layer("Static spectra", [static], reference=True),
        *(point_layer(run.label, list(run.points.all()), hidden=True, joined=False, size=7) for run in runs),
        point_layer(
            "Selected", [selected.point(direction)], colour="#22282e", symbol="circle-open", size=22, joined=False
        ),
    ]
    figure = layered_figure(layers, view, candidates.market.catalogue, direction)
    ring = next(trace for trace in reversed(figure["data"]) if trace.get("name") == "Selected")
    ring.update(meta="selected", showlegend=False, hoverinfo="skip", customdata=None)
    if len(view.axes) == 1:  # each layer has a row of its own, but the ring belongs on another's
        ring["y"] = ["Recommended"]
    return figure


def layered_figure(layers: Sequence[Layer], view: View, catalogue: Catalogue, direction: Direction) -> Figure:
    seen = [replace(layer, points_mbps=layer.points_mbps[:, view.axes]) for layer in layers]
    figure = json.loads(region_figure(seen, view.labels, parallel=view.kind == "parallel").to_json())
    figure["layout"]["legend"] |= {"font": {"size": 11}, "itemwidth": 30, "tracegroupgap": 0}
    highest_mbps = 1.06 * np.max([layer.points_mbps.max(axis=0) for layer in seen], axis=0)
    _add_thresholds(figure, view, _thresholds(catalogue, direction), highest_mbps.tolist())
    if view.kind == "pair" and len(view.axes) == 2:
        regions = [layer for layer in seen if layer.joined and not layer.reference]
        figure["layout"]["shapes"] += [
            staircase(layer.points_mbps, colour) | {"opacity": 0.09}
            for layer, colour in zip(regions, COLOURS, strict=False)
        ]
    return figure | {"config": PLOT_CONFIG}


def _thresholds(catalogue: Catalogue, direction: Direction) -> dict[float, str]:
    """The dearest tier at each rate."""
    rates_mbps = catalogue.down_mbps if direction == "down" else catalogue.up_mbps
    return {
        float(rate): html.escape(_short(tier.name), quote=False)
        for tier, rate in zip(catalogue.tiers, rates_mbps, strict=False)
    }


def _add_thresholds(figure: Figure, view: View, names: dict[float, str], highest_mbps: list[float]) -> None:
    def within(top_mbps: float) -> list[float]:
        """Those that can be told apart on an axis this long."""
        shown: list[float] = []
        for rate in sorted(names, reverse=True):
            if LEAST_GAP * top_mbps < rate <= top_mbps and (not shown or shown[-1] - rate > LEAST_GAP * top_mbps):
                shown.append(rate)
        return shown

    layout = figure["layout"]
    if len(view.axes) == 3 and view.kind == "surface":  # a scene has no shapes, so its ticks mark the tiers
        for axis, top in zip("xyz", highest_mbps, strict=True):
            if not top:  # a dead group, whose axis would run from -1 to 1
                layout["scene"][f"{axis}axis"]["range"] = [-0.1, 1]
            elif len(rates := within(top)) > 1:
                layout["scene"][f"{axis}axis"] |= {"tickvals": [0, *rates]}
        return
    if view.kind == "parallel":
        layout["xaxis"]["range"] = [-0.2, 1.2 * len(view.axes) - 1]  # room for the tiers' names
    tops = {"y": max(highest_mbps)} if view.kind == "parallel" else dict(zip("xy", highest_mbps, strict=False))
    layout["shapes"] = [_threshold_line(axis, rate, names[rate]) for axis, top in tops.items() for rate in within(top)]
    if layout["shapes"]:
        layout["shapes"][0] |= {"showlegend": True, "name": "Tier thresholds"}


def _threshold_line(axis: str, rate_mbps: float, name: str) -> dict[str, Any]:
    other = "y" if axis == "x" else "x"
    # Along its line, so that the names of neighbouring tiers cannot run into each other.
    at = {"textposition": "end", "xanchor": "right"} if axis == "y" else {"textposition": "start", "xanchor": "left"}
    label = {"text": name, "yanchor": "bottom", "font": {"size": 10, "color": "#5b6670"}, **at}
    place = {f"{axis}0": rate_mbps, f"{axis}1": rate_mbps, f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return {"type": "line", "layer": "below", "line": THRESHOLD_STYLE, "label": label, "legendgroup": "tiers", **place}
