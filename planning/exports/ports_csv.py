"""Port settings, one row a line."""

from collections.abc import Iterable
from typing import IO

from dsm.channel.bundle import DIRECTIONS
from inventory.spreadsheets import write_csv
from planning.ports.port import Port

COLUMNS = (
    *("line", "port", "profile", "spectrum_profile", "tier", "promised_down_mbps", "promised_up_mbps"),
    *("max_down_kbps", "max_up_kbps", "power_down_dbm", "power_up_dbm"),
    *("max_psd_down_dbm_hz", "max_psd_up_dbm_hz", "mask_down", "mask_up"),
    *("dslam", "dslam_port", "upbo", "dpbo_esel_db", "target_margin_db", "protection", "bonding_group"),
)


def write_ports_csv(file: IO[str], ports: Iterable[Port], prefix: str = "") -> None:
    write_csv(file, COLUMNS, map(_row, ports))


def _row(port: Port) -> list[object]:
    profile, limits = port.spectrum.profile, (port.down, port.up)
    return [
        *(port.line, port.site, profile.name, port.spectrum.name, port.tier, *port.promised_mbps),
        *(port.max_down_kbps, port.max_up_kbps, profile.down.power_dbm, profile.up.power_dbm),
        *map(port.spectrum.flat_dbm_hz, DIRECTIONS),
        *(" ".join(f"{tone}:{level:g}" for tone, level in way.breakpoints) for way in limits),
        *(port.dslam, port.dslam_port, " ".join(f"{a:g}:{b:g}" for a, b in port.up.upbo), port.down.dpbo_esel_db),
        *(profile.target_margin_db, str(profile.protection or ""), port.bonding_group),
    ]
