"""What each budget buys: in gain, and in lines lifted."""

import html
from collections.abc import Callable, Sequence

from django.conf import settings

from dsm.investment.options import Figures
from dsm.investment.portfolios import Portfolio
from dsm.region.figure import COLOURS
from planning.figures import Figure
from planning.figures.flat import INK, Trace, axis, flat_figure

BAND = "rgba(0, 114, 178, 0.15)"


def gain_figure(curve: Sequence[Portfolio], chosen: Figures) -> Figure:
    costs = [each.figures.cost for each in curve]
    edges = [*(each.figures.high_gain for each in curve), *(each.figures.low_gain for each in curve[::-1])]
    band = {
        "x": costs + costs[::-1],
        "y": edges,
        "fill": "toself",
        "fillcolor": BAND,
        "mode": "none",
        "hoverinfo": "skip",
    }
    return _figure([band], curve, "gain", chosen, lambda figures: figures.gain, f"Gain per {settings.PERIOD}")


def lines_figure(curve: Sequence[Portfolio], chosen: Figures, target_mbps: float) -> Figure:
    title = f"Lines lifted to {target_mbps:g} Mbit/s"
    return _figure([], curve, "lines", chosen, lambda figures: figures.lifted_count, title)


def _figure(
    below: list[Trace],
    curve: Sequence[Portfolio],
    key: str,
    chosen: Figures,
    value: Callable[[Figures], float],
    title: str,
) -> Figure:
    best = {
        "x": [each.figures.cost for each in curve],
        "y": [value(each.figures) for each in curve],
        "customdata": [f"{key}-{place}" for place in range(len(curve))],
        "mode": "lines+markers",
        "marker": {"color": COLOURS[0], "size": 8},
        "hovertemplate": "%{y:,.0f} for %{x:,.0f}<extra></extra>",
    }
    own = {"x": [chosen.cost], "y": [value(chosen)], "text": ["Chosen"], "mode": "markers+text", "hoverinfo": "skip"}
    own |= {"textposition": "bottom center", "cliponaxis": False}
    own["marker"] = {"color": INK, "symbol": "circle-open", "size": 15, "line": {"width": 2}}
    axes = (axis(html.escape(text, quote=False)) for text in (f"Cost ({settings.CURRENCY})", title))
    return flat_figure([*below, best, own], *axes)
