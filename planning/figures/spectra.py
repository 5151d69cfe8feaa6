"""Figures over frequency."""

import html
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsm.channel.back_off import MHZ_PER_TONE
from dsm.channel.bundle import Bundle, Direction
from dsm.channel.masks import sent_spectra
from dsm.region.figure import COLOURS, PLOT_CONFIG
from dsm.units import Floats, Ints, to_db
from optimizer.models import OperatingPoint
from planning.figures import Figure
from planning.figures.line_facts import LineFacts
from planning.figures.region import group_letter

MOST_SAMPLES, MOST_CURVES = 1000, 50
LAYOUT = {
    "margin": {"l": 55, "r": 10, "t": 30, "b": 45},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    "hovermode": "closest",
}


def spectra_figure(point: OperatingPoint, bundle: Bundle, direction: Direction) -> Figure:
    """What the lines send, in their groups' colours. In a large study one line stands for all that are set alike."""
    run, traces = point.run, []
    lines = np.argsort(run.group, kind="stable").tolist()
    if len(lines) > MOST_CURVES:
        alike = {(run.group[line], bundle.pairs[line].profile, point.limits[line]): line for line in reversed(lines)}
        lines = list(reversed(alike.values()))
    tones, sent_mw_hz = sent_spectra(bundle, direction, [(line, point.limits[line]) for line in lines])
    for line, psd_mw_hz in zip(lines, sent_mw_hz, strict=True):
        group = run.group_of_line[line]
        trace = _curve(tones, to_db(psd_mw_hz), f"Group {group_letter(group)}", COLOURS[group % len(COLOURS)])
        name = html.escape(run.line_names[line], quote=False)
        first = line == run.group_of_line.index(group)
        hover = {"meta": name, "hovertemplate": "%{meta}<br>%{x:.2f} MHz, %{y} dBm/Hz<extra></extra>"}
        traces.append(trace | hover | {"legendgroup": str(group), "showlegend": first})
    axes = {"xaxis": _axis("Frequency (MHz)"), "yaxis": _axis("PSD (dBm/Hz)")}
    return {"data": traces, "layout": LAYOUT | axes | {"showlegend": True}, "config": PLOT_CONFIG}


def line_figure(facts: Mapping[Direction, LineFacts]) -> Figure:
    """One line's PSD, SNR and bits, one above the other."""
    traces = []
    for colour, (direction, line) in zip(COLOURS, facts.items(), strict=False):
        name = f"{direction.capitalize()}stream"
        static = _curve(line.tones, line.static_psd_dbm_hz, "Static spectrum", "#9aa3ab")
        traces.append(static | {"legendgroup": "static", "showlegend": direction == "down"})
        for axis, values in (("y", line.psd_dbm_hz), ("y2", line.snr_db), ("y3", line.bits)):
            traces.append(
                _curve(line.tones, values, name, colour)
                | {"yaxis": axis, "legendgroup": name, "showlegend": axis == "y"}
            )
    axes = {
        "xaxis": _axis("Frequency (MHz)") | {"anchor": "y3"},
        "yaxis": _axis("PSD (dBm/Hz)") | {"domain": [0.68, 1]},
        "yaxis2": _axis("SNR (dB)") | {"domain": [0.34, 0.63]},
        "yaxis3": _axis("Bits") | {"domain": [0, 0.29], "rangemode": "tozero"},
    }
    return {"data": traces, "layout": LAYOUT | axes, "config": PLOT_CONFIG}


def _axis(title: str) -> dict[str, Any]:
    return {"title": {"text": title}, "zeroline": False}


def _curve(tones: Ints, values: Floats, name: str, colour: str) -> dict[str, Any]:
    """Broken where the line has no tones, and thinned to what a screen can show."""
    by_tone = np.full(tones[-1] + 1, np.nan)
    by_tone[tones] = np.where(np.isfinite(values), values, np.nan)
    by_tone = by_tone[: np.flatnonzero(np.isfinite(by_tone)).max(initial=0) + 1]
    step = -(-len(by_tone) // MOST_SAMPLES)
    shown = [None if value != value else value for value in by_tone[::step].round(1).tolist()]
    line = {"color": colour, "width": 1.3}
    return {"x0": 0, "dx": step * MHZ_PER_TONE, "y": shown, "name": name, "mode": "lines", "line": line}
