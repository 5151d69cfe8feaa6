"""The two plots that explain a choice between offers, or between policies."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from django.utils.text import Truncator

from dsm.region.figure import COLOURS
from dsm.tiers.catalogue import Catalogue
from planning.figures import Figure
from planning.figures.flat import INK, PALE, Trace, axis, flat_figure, staircase
from planning.offers.listing import Offer

LONGEST_NAME = 14
WISHES = ""  # as an axis; no tier has this name


def contested_tiers(rows: Sequence[Offer]) -> list[str]:
    """Those on which the rows differ, dearest first; failing that, the dearest that any line has."""
    names = rows[0].tally.tiers[::-1]
    counts = {name: {row.tally.at_least.get(name, 0) for row in rows} for name in names}
    return [name for name in names if len(counts[name]) > 1] or [name for name in names if max(counts[name])][:1]


def tier_axes(rows: Sequence[Offer], query: Mapping[str, Any]) -> tuple[str, str] | None:
    """As asked for, or else the two tiers between which the rows trade most lines.

    A plan for wishes is best in neither, so where rows differ in the wishes that they serve, these take one axis.
    """
    names = rows[0].tally.tiers
    if len(names) < 2:
        return None
    if {query.get("x"), query.get("y")} <= {*names, WISHES}:
        return query["x"], query["y"]
    mixes = np.array([row.tally.mix for row in rows if row.number] or [rows[0].tally.mix])
    more = mixes[:, None] - mixes[None]
    traded = np.minimum(more[..., :, None], -more[..., None, :]).clip(0).sum(axis=(0, 1))
    in_use = np.minimum.outer(*[mixes.max(axis=0) > 0] * 2)
    pairs = [(x, y) for y in range(len(names)) for x in range(y)]
    x, y = max(pairs, key=lambda pair: (traded[pair], in_use[pair], pair[::-1]))
    return names[x], WISHES if len({row.tally.wishes for row in rows}) > 1 else names[y]


def upgrades_figure(rows: Sequence[Offer], selected: Offer, catalogue: Catalogue) -> Figure:
    """For each tier's rate, the lines that could be upgraded to at least that."""
    tiers = [tier for tier in catalogue.tiers if any(row.tally.upgraded.get(tier.name) for row in rows)]
    tiers = sorted(tiers or catalogue.tiers, key=lambda tier: tier.down_mbps)
    counts = np.array([[row.tally.upgraded.get(tier.name, 0) for tier in tiers] for row in rows])
    rates_mbps, traces = [tier.down_mbps for tier in tiers], []
    for row, own in zip(rows, counts, strict=True):
        style = _style(row, selected)
        hover = [
            f"<b>{_title(row)}</b><br>{count:,} lines upgraded to {_short(tier.name)} or better"
            for tier, count in zip(tiers, own, strict=True)
        ]
        line = {"color": style["marker"]["color"], "width": 3 if row is selected else 1.2}
        line["dash"] = "dot" if row.kind == "today" else "solid"
        points = {"x": rates_mbps, "y": own.tolist(), "hovertext": hover, "customdata": [row.key] * len(tiers)}
        traces.append(style | points | {"mode": "lines+markers", "line": line, "marker": style["marker"] | {"size": 6}})
    shade = {"x": rates_mbps, "y": counts.max(axis=0).tolist(), "fill": "tozeroy", "fillcolor": PALE, "mode": "none"}
    ticks = {"tickvals": rates_mbps, "ticktext": [f"{rate:g}" for rate in rates_mbps], "rangemode": "normal"}
    x_axis = axis("Promised downstream rate (Mbit/s)") | ticks
    return flat_figure([shade | {"hoverinfo": "skip"}, *traces], x_axis, axis("Lines upgraded"))


def tiers_figure(rows: Sequence[Offer], selected: Offer, axes: tuple[str, str]) -> Figure:
    points = np.array([[row.tally.at_least.get(name, row.tally.wishes) for name in axes] for row in rows], float)
    labels = [f"Lines on {_short(name)} or better" if name else "Wishes would add" for name in axes]
    traces: list[Trace] = []
    for row, (x, y) in zip(rows, points.tolist(), strict=True):
        hover = f"<b>{_title(row)}</b><br>{labels[0]}: {x:,.0f}<br>{labels[1]}: {y:,.0f}"
        text = "Recommended" if row is rows[1] else "Today" if row is rows[0] else str(row.number)
        place = "bottom center" if row.kind == "today" else "top center"
        point = {"x": [x], "y": [y], "hovertext": [hover], "customdata": [row.key], "cliponaxis": False}
        traces.append(_style(row, selected) | point | {"mode": "markers+text", "text": [text], "textposition": place})
    figure = flat_figure(traces, *(axis(label) for label in labels))
    for name, own in zip(("xaxis", "yaxis"), points.T, strict=True):
        margin = max(0.15 * np.ptp(own), 1)
        figure["layout"][name] |= {"range": [max(own.min() - margin, -margin / 2), own.max() + margin]}
    figure["layout"]["shapes"] = [staircase(points, PALE)]
    return figure


def _style(row: Offer, selected: Offer) -> Trace:
    """A number's colour is that of its chip in the table."""
    colour = COLOURS[(row.number - 1) % len(COLOURS)] if row.number else INK if row.kind == "today" else "#6b7580"
    symbol = {"today": "x", "recommended": "square"}.get(row.kind, "circle")
    outline = {"color": INK, "width": 2 * (row is selected)}
    marker = {"color": colour, "symbol": symbol, "size": 15 if row is selected else 10, "line": outline}
    return {"type": "scatter", "hoverinfo": "text", "marker": marker}


def _title(row: Offer) -> str:
    return html.escape("Recommended" if row.kind == "recommended" else row.name, quote=False)


def _short(name: str) -> str:
    return html.escape(Truncator(name).chars(LONGEST_NAME), quote=False)
