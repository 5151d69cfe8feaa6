"""Proposed catalogues: top speed against money."""

import html
from collections.abc import Sequence
from typing import Any

from dsm.region.figure import COLOURS
from planning.base import money
from planning.figures import Figure
from planning.figures.flat import axis, flat_figure


def proposals_figure(rows: Sequence[Any]) -> Figure:
    """Each row starts with its tiers and its tally."""
    style = {"type": "scatter", "mode": "markers+text", "textposition": "top center", "cliponaxis": False}
    proposed = {
        "x": [tiers[-1].down_mbps for tiers, *_ in rows],
        "y": [tally.gain for _, tally, *_ in rows],
        "text": [str(number) for number in range(1, len(rows) + 1)],
        "marker": {"color": COLOURS[0], "size": 12},
        "hoverinfo": "skip",
    }
    gain = axis(f"Gain over the live catalogue ({html.escape(money.unit(), quote=False)})")
    return flat_figure([style | proposed], axis("Top speed (Mbit/s)") | {"rangemode": "normal"}, gain)
