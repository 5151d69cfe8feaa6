"""Predicted against reported rates, on the lines that were left out of the fit."""

import html
from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dsm.channel.bundle import Direction
from dsm.region.figure import COLOURS, PLOT_CONFIG, REFERENCE_COLOUR
from planning.figures import Figure
from planning.qualification.diagnoses import diagnoses

LENGTH_CUTS_M = (300, 600, 1000, 2000, 3500)
MOST_DRAWN = 1500
SLOWEST_MBPS = 0.1


class Trial(NamedTuple):
    line_name: str
    technology: str
    recorded_m: float
    reported_mbps: float
    expected_mbps: float
    promised_mbps: float


class Score(NamedTuple):
    line_count: int
    error_percent: float  # the median distance of the expected rate from the reported one
    bias_percent: float  # the same with its sign: positive is too hopeful
    promised_share: float  # the median promise over the reported rate
    held_share: float

    @classmethod
    def of(cls, trials: list[Trial]) -> "Score":
        reported, expected, promised = np.array([trial[3:] for trial in trials]).T
        off = 100 * (expected / np.maximum(reported, SLOWEST_MBPS) - 1)
        share = promised / np.maximum(reported, SLOWEST_MBPS)
        return cls(
            len(trials),
            *map(float, (np.median(abs(off)), np.median(off), np.median(share), np.mean(promised <= reported))),
        )


def trials_of(direction: Direction) -> list[Trial]:
    rows = diagnoses().filter(trials__isnull=False).values_list("line_name", "technology", "recorded_m", "trials")
    return [
        Trial(name, technology, length_m, *both[direction])
        for name, technology, length_m, both in rows
        if both and direction in both
    ]


def scores(trials: list[Trial]) -> list[tuple[str, str, Score]]:
    """Each technology as a whole, with no length named, and then by length."""
    classes: dict[tuple[str, int], list[Trial]] = defaultdict(list)
    for trial in trials:
        classes[trial.technology, -1].append(trial)
        classes[trial.technology, bisect_right(LENGTH_CUTS_M, trial.recorded_m)].append(trial)
    lengths = [*(f"{low:,} to {high:,} m" for low, high in zip((0, *LENGTH_CUTS_M), LENGTH_CUTS_M, strict=False))]
    lengths += [f"over {LENGTH_CUTS_M[-1]:,} m", ""]
    return [(technology, lengths[band], Score.of(classes[technology, band])) for technology, band in sorted(classes)]


def figure(trials: list[Trial]) -> Figure:
    shown = trials[:: -(-len(trials) // MOST_DRAWN)]
    top_mbps = 1.05 * max(max(trial.reported_mbps, trial.expected_mbps) for trial in shown)
    diagonal = {"x": [0, top_mbps], "y": [0, top_mbps], "mode": "lines", "showlegend": False, "hoverinfo": "skip"}
    traces = [diagonal | {"line": {"color": REFERENCE_COLOUR, "width": 1}}]
    for technology, colour in zip(sorted({trial.technology for trial in shown}), COLOURS, strict=False):
        own = [trial for trial in shown if trial.technology == technology]
        traces.append(
            {
                "name": technology,
                "x": [trial.reported_mbps for trial in own],
                "y": [trial.expected_mbps for trial in own],
                "text": [html.escape(trial.line_name, quote=False) for trial in own],
                "hovertemplate": "%{text}<br>reported %{x:.1f}, expected %{y:.1f}<extra></extra>",
                "mode": "markers",
                "marker": {"color": colour, "size": 6, "opacity": 0.7},
            }
        )
    layout = {
        "margin": {"l": 55, "r": 10, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": {"title": {"text": "Reported, less framing (Mbit/s)"}, "range": [0, top_mbps]},
        "yaxis": {"title": {"text": "Expected without that report (Mbit/s)"}, "range": [0, top_mbps]},
    }
    return {"data": traces, "layout": layout, "config": PLOT_CONFIG}
