"""A plan as port settings. Lines with the same masks and limits share one spectrum profile."""

import math
from dataclasses import dataclass
from functools import cache
from typing import IO

import numpy as np

from dsm.channel.bundle import DIRECTIONS, Direction
from dsm.channel.masks import line_masks, tones_used
from dsm.channel.profiles import TONE_SPACING_HZ, Profile, Transmitter
from dsm.channel.routes import Layout
from dsm.errors import InputError
from dsm.masks import LineLimits
from dsm.masks.rules import FLAT_RANGE_DBM_HZ
from dsm.units import Floats, from_db
from inventory.spreadsheets import write_csv
from planning.models import Plan, PlanLine

COLUMNS = (
    *("line", "port", "profile", "spectrum_profile", "tier", "promised_down_mbps", "promised_up_mbps"),
    *("max_down_kbps", "max_up_kbps", "power_down_dbm", "power_up_dbm"),
    *("max_psd_down_dbm_hz", "max_psd_up_dbm_hz", "mask_down", "mask_up"),
    *("target_margin_db", "protection"),
)


@dataclass(frozen=True)
class Spectrum:
    name: str
    profile: Profile
    down: LineLimits  # each with a flat limit
    up: LineLimits


@dataclass(frozen=True)
class Port:
    line: PlanLine
    spectrum: Spectrum


def ports_of(plan: Plan, site: str | None = None) -> list[Port]:
    """Those of one serving site, or all. A spectrum has the same name either way."""
    lines = list(plan.lines.all())
    sites = sorted({line.port for line in lines})
    if site is not None and site not in sites:
        raise InputError(f"Plan {plan.pk} has no line served from {site}. Its sites are {', '.join(sites)}.")
    spectra: dict[tuple[str, LineLimits, LineLimits], Spectrum] = {}
    ports = []
    for line, down, up in zip(lines, *(_port_limits(plan, lines, way) for way in DIRECTIONS), strict=True):
        spectrum = Spectrum(f"plan{plan.pk}-spectrum{len(spectra) + 1}", plan.bundle.profiles[line.profile], down, up)
        ports.append(Port(line, spectra.setdefault((line.profile, down, up), spectrum)))
    return [port for port in ports if site in (None, port.line.port)]


def _port_limits(plan: Plan, lines: list[PlanLine], direction: Direction) -> list[LineLimits]:
    """The plan's limits, each with a flat limit that says where the power limit cuts the spectrum."""
    bundle = plan.bundle
    tones = tones_used(bundle, bundle.pairs, direction)
    masks = line_masks(Layout(bundle), direction, tones)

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


def write_ports_csv(file: IO[str], plan: Plan, site: str | None = None) -> None:
    write_csv(file, COLUMNS, map(_row, ports_of(plan, site)))


def _row(port: Port) -> list[object]:
    line, spectrum = port.line, port.spectrum
    names = [line.line_name, line.port, line.profile, spectrum.name, line.tier]
    rates = [line.down_mbps, line.up_mbps, line.max_down_kbps, line.max_up_kbps]
    powers = [spectrum.profile.down.power_dbm, spectrum.profile.up.power_dbm]
    flat_limits = [spectrum.down.max_psd_dbm_hz, spectrum.up.max_psd_dbm_hz]
    masks = [" ".join(f"{tone}:{level:g}" for tone, level in way.breakpoints) for way in (spectrum.down, spectrum.up)]
    protection = str(spectrum.profile.protection or "")
    return [*names, *rates, *powers, *flat_limits, *masks, spectrum.profile.target_margin_db, protection]
