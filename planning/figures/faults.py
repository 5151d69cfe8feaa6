"""The chart of a fault's evidence: the figure in which it shows, night by night."""

import html
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from django.utils import timezone

from dsm.faults.findings import Kind, Sign
from dsm.faults.nights import BANDS, D1, LinePast, Nights
from dsm.faults.series import median
from dsm.region.figure import COLOURS, PLOT_CONFIG
from dsm.units import Floats
from inventory.measurements.comparison import hlog_figure
from inventory.models import Line, ReportHistory
from inventory.models.reports import utc_offset_s
from inventory.snapshot import records_and_sites
from planning.figures import Figure
from planning.figures.flat import INK, axis
from planning.models import Fault

MOST_LINES, MOST_APART = 40, 6


def fault_figure(fault: Fault, lines: Sequence[Line]) -> Figure | None:
    """Of the lines that show it. None if they have no reports from its time."""
    if fault.sign == Sign.HLOG and lines:
        bundle, _ = records_and_sites(fault.office_id, lines[0].end_id)
        return next((hlog_figure(bundle, pair) for pair in bundle.pairs if pair.name == lines[0].name), None)
    histories = ReportHistory.objects.filter(line__in=lines[:MOST_LINES]).select_related("line__profile").order_by("pk")
    if not fault.sign or not histories:
        return None
    pasts, profiles = [LinePast(each.reports) for each in histories], [each.line.profile.struct() for each in histories]
    nights = Nights(pasts, profiles, utc_offset_s())
    if fault.repaired_at and np.nanmin(nights.time_s) >= fault.repaired_at.timestamp():
        return None
    title, series = _series(fault, nights, [html.escape(each.line.name, quote=False) for each in histories])
    days = [_local(datetime.fromtimestamp(moment, UTC)) for moment in median(nights.time_s, axis=0) if moment > 0]
    is_night = np.isfinite(nights.time_s).any(axis=0)
    traces = [
        {
            "name": name,
            "x": days,
            "y": [None if np.isnan(value) else round(float(value), 1) for value in values[is_night]],
            "mode": "lines+markers",
            "connectgaps": True,
            "line": {"color": colour, "width": 1.5},
            "marker": {"size": 5, "symbol": number},  # told apart on paper too
        }
        for number, ((name, values), colour) in enumerate(zip(series.items(), COLOURS, strict=False))
        if np.isfinite(values).any()
    ]
    marks = [_local(at) for at in (None if fault.is_old else fault.since, fault.repaired_at) if at]
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "width": 1, "dash": "dot"}}
    layout: dict[str, Any] = {
        "xaxis": {"type": "date", "tickformat": "%-d %b", "fixedrange": True},
        "yaxis": axis(title) | {"fixedrange": True},
        "shapes": [rule | {"x0": at, "x1": at} for at in marks if at >= days[0]],
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 55, "r": 10, "t": 10, "b": 30},
        "hovermode": "x unified",
    }
    return {"data": traces, "layout": layout, "config": PLOT_CONFIG | {"displayModeBar": False}} if traces else None


def _series(fault: Fault, nights: Nights, names: list[str]) -> tuple[str, dict[str, Floats]]:
    """The axis's title, and the middle line's figures unless each line has its own."""
    if fault.sign == Sign.ERRORS:
        return "Errored seconds in a day", dict(zip(names[:MOST_APART], nights.errored_s, strict=False))
    if fault.sign == Sign.RATE:
        quiet, evening = (
            np.where(nights.is_off, np.nan, each[..., 0]) for each in (nights.quiet_mbps, nights.evening_mbps)
        )
        if not fault.section or fault.kind == Kind.NOISE_SOURCE:
            return "Attainable (Mbit/s down)", {
                "At night": median(quiet, axis=0),
                "In the evening": median(evening, axis=0),
            }
        return "Lines in sync", {"In sync": nights.is_on.sum(axis=0).astype(float)}
    if fault.kind == Kind.CROSSED_PORTS:
        return "Attenuation, first band (dB)", dict(zip(names, nights.loss_db[..., D1], strict=True))
    is_before = nights.time_s < fault.since.timestamp() - 1
    if is_new := bool(is_before.any()):
        loss_db = nights.loss_db - median(nights.loss_db, is_before[..., None])[:, None]
    by_band = median(loss_db if is_new else nights.loss_db, axis=0).T
    return "Added attenuation (dB)" if is_new else "Attenuation (dB)", dict(
        zip(map(str.capitalize, BANDS), by_band, strict=True)
    )


def _local(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M}"
