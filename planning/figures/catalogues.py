"""Proposed catalogues: top speed against money, with the lines that each reaches."""

import html
from collections.abc import Sequence

from dsm.region.figure import COLOURS
from dsm.selling.offers.catalogues import Proposal
from planning.base import money
from planning.figures import Figure
from planning.figures.flat import INK, axis, flat_figure


def proposals_figure(proposals: Sequence[Proposal], live_added: float, live_top_mbps: float) -> Figure:
    most = max(each.reached for each in proposals)
    style = {"type": "scatter", "mode": "markers+text", "textposition": "top center", "cliponaxis": False}
    proposed = {
        "x": [each.tiers[-1].down_mbps for each in proposals],
        "y": [each.added for each in proposals],
        "text": [str(number) for number in range(1, len(proposals) + 1)],
        "hovertext": [f"Reaches {each.reached:,} lines" for each in proposals],
        "marker": {"color": COLOURS[0], "size": [6 + 12 * each.reached / most for each in proposals]},
        "hoverinfo": "text",
    }
    live = {
        "x": [live_top_mbps],
        "y": [live_added],
        "text": ["Live"],
        "hoverinfo": "skip",
        "textposition": "bottom center",
    }
    live["marker"] = {"color": INK, "symbol": "x", "size": 10}
    unit = html.escape(money.unit(), quote=False)
    added = axis(f"Upgrades add ({unit})") | {"rangemode": "normal"}
    return flat_figure([style | proposed, style | live], axis("Top speed (Mbit/s)") | {"rangemode": "normal"}, added)
