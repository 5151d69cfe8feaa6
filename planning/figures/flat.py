"""What the small two-axis plots share."""

from typing import Any

import numpy as np

from dsm.region.figure import PLOT_CONFIG
from dsm.region.selection import non_dominated
from dsm.units import Floats
from planning.figures import Figure

Trace = dict[str, Any]
INK, PALE, GRID = "#22282e", "rgba(0, 114, 178, 0.09)", "#eef1f3"


def axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6},
        "rangemode": "tozero",
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
    }


def flat_figure(traces: list[Trace], x_axis: dict[str, Any], y_axis: dict[str, Any]) -> Figure:
    margin = {"l": 50, "r": 16, "t": 14, "b": 40}
    layout = {"xaxis": x_axis, "yaxis": y_axis, "margin": margin, "showlegend": False, "hovermode": "closest"}
    return {"data": traces, "layout": layout | {"dragmode": False}, "config": PLOT_CONFIG | {"displayModeBar": False}}


def staircase(points: Floats, colour: str) -> dict[str, Any]:
    """A shape over all that these points can promise, since nothing is known between two of them."""
    front = np.unique(points[non_dominated(points)], axis=0)
    path = "M0,0" + "".join(f"V{y:g}H{x:g}" for x, y in front) + "V0Z"
    return {"type": "path", "path": path, "layer": "below", "fillcolor": colour, "line": {"width": 0}}
