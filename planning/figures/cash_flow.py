"""A programme's cash flow by year."""

import html
from collections.abc import Sequence

from django.conf import settings

from dsm.region.figure import COLOURS
from planning.figures import Figure
from planning.figures.flat import INK, Trace, axis, flat_figure
from planning.scenarios.programme.listing import Year


def cash_flow_figure(years: Sequence[Year]) -> Figure:
    bars = {
        "Revenue": ([each.revenue for each in years], COLOURS[0]),
        "Costs saved": ([each.repairs_saved + each.running_costs_saved for each in years], COLOURS[2]),
        "Building": ([-each.building for each in years], COLOURS[1]),
        "Connections": ([-each.connections for each in years], COLOURS[4]),
    }
    shared = {"x": [each.year for each in years], "hovertemplate": "%{y:,.0f}"}
    traces: list[Trace] = [
        shared | {"type": "bar", "name": name, "y": amounts, "marker": {"color": colour}}
        for name, (amounts, colour) in bars.items()
    ]
    so_far = {"name": "Present value so far", "y": [each.npv_so_far for each in years], "line": {"color": INK}}
    x_axis = axis("") | {"rangemode": "normal", "tickformat": "d", "dtick": 1 + len(years) // 11}
    figure = flat_figure([*traces, shared | so_far], x_axis, axis(html.escape(settings.CURRENCY)) | {"zeroline": True})
    figure["layout"] |= {"barmode": "relative", "hovermode": "x unified", "showlegend": True}
    figure["layout"]["legend"] = {"orientation": "h", "y": -0.08}
    return figure
