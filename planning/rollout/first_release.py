"""A plan that release 0.1.0 made exports as it did then, since that is what its ports were given."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.masks import line_masks, tones_used
from dsm.channel.profiles import TONE_SPACING_HZ, Transmitter
from dsm.channel.routes import Routing
from dsm.masks import LineLimits
from dsm.masks.rules import FLAT_RANGE_DBM_HZ
from dsm.units import Floats, from_db
from planning.models import Plan, PlanLine
from planning.ports.port import Port, Spectrum


def as_first_released(plan: Plan, lines: list[PlanLine], ports: list[Port]) -> list[Port]:
    """With numbered spectra, flat limits, and each port capped at its planned tier."""
    spectra: dict[tuple[str, LineLimits, LineLimits], Spectrum] = {}
    found = []
    for line, port, down, up in zip(lines, ports, *(_port_limits(plan, lines, way) for way in DIRECTIONS), strict=True):
        spectrum = Spectrum(f"plan{plan.pk}-spectrum{len(spectra) + 1}", port.spectrum.profile, down, up)
        down_kbps, up_kbps = (
            math.ceil(round((getattr(line, f"tier_{way}_mbps") or getattr(line, f"{way}_mbps")) * 1000, 6))
            for way in DIRECTIONS
        )
        spectrum = spectra.setdefault((line.profile, down, up), spectrum)
        found.append(replace(port, spectrum=spectrum, max_down_kbps=down_kbps, max_up_kbps=up_kbps, dslam=port.site))
    return found


def _port_limits(plan: Plan, lines: list[PlanLine], direction: Direction) -> list[LineLimits]:
    """The plan's limits, each with a flat limit that says where the power limit cuts the spectrum."""
    bundle = plan.bundle
    tones = tones_used(bundle, bundle.pairs, direction)
    masks = line_masks(Routing(bundle), direction, tones)

    @cache
    def completed(profile: str, row: int, limits: LineLimits) -> LineLimits:
        allowed_mw_hz = np.minimum(masks.mask_mw_hz[row], limits.ceiling_mw_hz(tones))
        flat_dbm_hz = _flat_limit_dbm_hz(bundle.profiles[profile].transmitter(direction), allowed_mw_hz)
        return LineLimits(limits.breakpoints, min(flat_dbm_hz, limits.max_psd_dbm_hz or math.inf))

    rows = masks.row_of_line[: len(lines)].tolist()
    return [completed(line.profile, row, line.limits(direction)) for line, row in zip(lines, rows, strict=True)]


def _flat_limit_dbm_hz(transmitter: Transmitter, allowed_mw_hz: Floats) -> float:
    """The lowest step of 0.1 dB that still lets a modem spend its power, or else the top of its template."""
    top_dbm_hz = max(FLAT_RANGE_DBM_HZ[0], *(level for _, level in transmitter.template_khz_dbm_hz))
    steps_dbm_hz = np.arange(round(FLAT_RANGE_DBM_HZ[0] * 10), math.ceil(round(top_dbm_hz * 10, 6)) + 1) / 10
    spent_mw = np.minimum(allowed_mw_hz, from_db(steps_dbm_hz)[:, None]).sum(axis=1) * TONE_SPACING_HZ
    return float(steps_dbm_hz[spent_mw >= from_db(transmitter.power_dbm)].min(initial=steps_dbm_hz[-1]))
