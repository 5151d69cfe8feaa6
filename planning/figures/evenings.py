"""A line's errors and margins from evening to evening."""

from datetime import date, timedelta
from itertools import pairwise

from dsm.assignment.library import profile_name
from dsm.measurement.reports.evenings import STATIC, Evening, margins_db
from dsm.region.figure import PLOT_CONFIG
from planning.figures import Figure
from planning.stability.lines import WatchedLine

BARS = {"calm": ("Calm", "#8fa3b3"), "warning": ("Warning", "#e0a030"), "bad": ("Bad", "#c0392b")}
STORM = "Storm, not counted", "#d5d9dd"


def evenings_figure(line: WatchedLine) -> Figure:
    traces = []
    for mood, (name, colour) in (*BARS.items(), ("storm", STORM)):
        if own := [each for each, its in zip(line.evenings, line.moods, strict=True) if its == mood]:
            counts = [max(report.errored_seconds or 0 for report in each.reports) for each in own]
            traces.append(
                {
                    "type": "bar",
                    "name": name,
                    "x": list(map(_date, own)),
                    "y": [max(count, 1.2) for count in counts],
                    "customdata": [[count, each.retrains or 0] for count, each in zip(counts, own, strict=True)],
                    "hovertemplate": "%{customdata[0]:,} errored seconds, %{customdata[1]} retrains of its own",
                    "marker": {"color": colour},
                    "width": 0.7 * 86_400_000,
                }
            )
    traces.append(
        {
            "name": "Least margin reported",
            "x": list(map(_date, line.evenings)),
            "y": list(map(_least_margin_db, line.evenings)),
            "yaxis": "y2",
            "mode": "lines+markers",
            "connectgaps": True,
            "line": {"color": "#1f5f8b"},
        }
    )
    changes = [new for new, old in pairwise(line.evenings) if new.masks != old.masks]
    starts = [f"{_date(each, -1)} 12:00" for each in changes]
    base = profile_name(line.service.profile, *STATIC).removesuffix("full")
    names = [profile_name(line.service.profile, *each.masks).removeprefix(base) for each in changes]
    layout = {
        "margin": {"l": 55, "r": 55, "t": 25, "b": 30},
        "barmode": "overlay",
        "legend": {"orientation": "h", "x": 0, "y": -0.15},
        "xaxis": {"type": "date", "tickformat": "%-d %b"},
        "yaxis": {"title": {"text": "Errored seconds"}, "type": "log", "range": [0, 4], "dtick": 1},
        "yaxis2": {"title": {"text": "Margin (dB)"}, "overlaying": "y", "side": "right", "range": [0, 32], "dtick": 8},
        "shapes": [
            {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1, "dash": "dot"}}
            for x in starts
        ],
        "annotations": [
            {"x": x, "yref": "paper", "y": 1, "text": name, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
            for x, name in zip(starts, names, strict=True)
        ],
    }
    return {"data": traces, "layout": layout, "config": PLOT_CONFIG}


def _date(evening: Evening, days_later: int = 0) -> str:
    return str(date(1970, 1, 1) + timedelta(evening.day + days_later))


def _least_margin_db(evening: Evening) -> float | None:
    return min((db for report in evening.reports for db in margins_db(report) if db is not None), default=None)
