"""A line's record beside its measurements: the Hlog figure and the table of rates."""

from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.agreement import recorded_hlog_db
from dsm.channel.back_off import MHZ_PER_TONE
from dsm.channel.bundle import DIRECTIONS, Bundle, Direction, Pair
from dsm.channel.calibration import net_mbps
from dsm.channel.fitting import trusted_tones
from dsm.channel.measured import measured_gain
from dsm.channel.options import Coupling
from dsm.channel.profiles import USUAL_MARGIN_DB
from dsm.measurement.assessment import predicted_mbps
from dsm.power_limits import static_psd
from dsm.region.figure import COLOURS, PLOT_CONFIG, REFERENCE_COLOUR
from dsm.units import Floats, Ints, to_db

DRAWN_TONES = 1024
LOWEST_DRAWN_DB = -110


class Rates(NamedTuple):
    """Payload, in Mbit/s."""

    direction: Direction
    recorded: float  # with no neighbours
    predicted: float | None  # from the per-tone lists
    reported: float | None


def rates(bundle: Bundle, pair: Pair) -> list[Rates]:
    profile, estimate = bundle.profiles[pair.profile], pair.estimate
    usual = {pair.profile: replace(profile, target_margin_db=USUAL_MARGIN_DB)}  # so that the SNR is the true one
    alone = replace(bundle, pairs=(replace(pair, estimate=None),), profiles=usual, coupling=Coupling())
    rows = []
    for direction in DIRECTIONS:
        problem = build_problem(alone, direction)
        recorded = net_mbps(problem.snr(static_psd(problem))[0], profile)
        predicted = predicted_mbps(estimate, profile, direction) if estimate else None
        reported = estimate and estimate.reported_mbps(direction)
        rows.append(Rates(direction, recorded, predicted, profile.payload_mbps(reported) if reported else None))
    return rows


def hlog_figure(bundle: Bundle, pair: Pair) -> dict[str, Any]:
    profile = bundle.profiles[pair.profile]
    highest_tone = max(profile.down.bands[-1][1], profile.up.bands[-1][1])
    tones = np.arange(6, highest_tone + 1, max(1, highest_tone // DRAWN_TONES))
    traces = [_trace("Modelled from the record", tones, recorded_hlog_db(bundle, pair, tones), REFERENCE_COLOUR, 1.5)]
    if pair.estimate and (gain := measured_gain(bundle, pair, tones)) is not None:
        measured_db = pair.estimate.hlog_db(tones)
        is_trusted = np.isin(tones, trusted_tones(pair.estimate))
        filled_name = "Filled in from the fit" if pair.estimate.hlog else "From the attenuation"
        traces += [
            _trace("Measured", tones, np.where(is_trusted, measured_db, np.nan), COLOURS[1], 2.5),
            _trace("Measured, near the floor", tones, np.where(is_trusted, np.nan, measured_db), COLOURS[4], 1),
            _trace(filled_name, tones, np.where(is_trusted, np.nan, to_db(gain)), COLOURS[0], 1.5, "dot"),
        ]
    layout = {
        "xaxis": {"title": {"text": "Frequency (MHz)"}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": "Hlog (dB)"}, "rangemode": "tozero"},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 55, "r": 10, "t": 50, "b": 45},
        "hovermode": "x unified",
    }
    return {"data": [trace for trace in traces if any(trace["y"])], "layout": layout, "config": PLOT_CONFIG}


def _trace(name: str, tones: Ints, hlog_db: Floats, colour: str, width: float, dash: str = "solid") -> dict[str, Any]:
    return {
        "name": name,
        "x": (tones * MHZ_PER_TONE).round(3).tolist(),
        "y": [level if level >= LOWEST_DRAWN_DB else None for level in hlog_db.round(1).tolist()],
        "mode": "lines",
        "line": {"color": colour, "width": width, "dash": dash},
    }
