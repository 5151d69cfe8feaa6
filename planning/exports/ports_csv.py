"""Port settings, one row a line."""

import re
from collections.abc import Iterable
from typing import IO

from dsm.channel.bundle import DIRECTIONS
from dsm.sheets.cells import read_text
from dsm.sheets.columns import squashed
from dsm.sheets.csv_file import read_csv
from dsm.sheets.decoding import decode
from dsm.sheets.grid import Unreadable
from inventory.models import StoredSettings
from inventory.spreadsheets import write_csv
from planning.ports.port import Port
from planning.rollout.loading import Row

COLUMNS = (
    *("line", "port", "profile", "spectrum_profile", "tier", "promised_down_mbps", "promised_up_mbps"),
    *("max_down_kbps", "max_up_kbps", "power_down_dbm", "power_up_dbm"),
    *("max_psd_down_dbm_hz", "max_psd_up_dbm_hz", "mask_down", "mask_up"),
    *("dslam", "dslam_port", "upbo", "dpbo_esel_db", "target_margin_db", "protection", "bonding_group"),
    "settings",
)
IDENTIFYING = ("line", "port", "dslam", "dslam_port", "settings")
CHECKED = ("max_down_kbps", "max_up_kbps")


def write_ports_csv(file: IO[str], ports: Iterable[Port], prefix: str = "") -> None:
    write_csv(file, COLUMNS, map(_row, ports))


def _row(port: Port) -> list[object]:
    profile, limits = port.spectrum.profile, (port.down, port.up)
    return [
        *(port.line, port.site, profile.name, port.spectrum.name, port.tier, *port.promised_mbps),
        *(port.max_down_kbps, port.max_up_kbps, *map(port.spectrum.power_dbm, DIRECTIONS)),
        *map(port.spectrum.flat_dbm_hz, DIRECTIONS),
        *(" ".join(f"{tone}:{level:g}" for tone, level in way.breakpoints) for way in limits),
        *(port.dslam, port.dslam_port, " ".join(f"{a:g}:{b:g}" for a, b in port.up.upbo), port.down.dpbo_esel_db),
        *(profile.target_margin_db, str(profile.protection or ""), port.bonding_group, port.settings.key),
    ]


def read_ports_csv(name: str, content: bytes) -> list[Row]:
    """Also after a spreadsheet has saved it, and with rows left out."""
    headings = {squashed(column) for column in COLUMNS}
    rows = iter(read_csv(name, name, decode(content, None)[0], headings).rows)
    headers = ([squashed(str(cell)) for cell in cells] for _, cells in rows)
    if not (header := next((each for each in headers if {"line", "spectrumprofile"} <= set(each)), None)):
        raise Unreadable("This is no file of `export ports`.")
    if lacking := [column for column in IDENTIFYING if squashed(column) not in header]:
        raise Unreadable(f"It lacks the column {lacking[0]}. Export the ports again.")
    places = {
        column: header.index(squashed(column)) for column in (*IDENTIFYING, *CHECKED) if squashed(column) in header
    }
    found = []
    for number, cells in rows:
        if [squashed(str(cell)) for cell in cells] == header:  # files that were joined
            continue
        if len(cells) <= places["settings"]:
            raise Unreadable("This row is cut off.", number)
        try:
            found.append(
                (number, {column: read_text(cells[at]) if at < len(cells) else "" for column, at in places.items()})
            )
        except Unreadable as error:
            raise Unreadable(str(error), number) from None
    _refuse_edits(found)
    return [Row(*(cells[column] for column in IDENTIFYING)) for _, cells in found]


def _refuse_edits(rows: list[tuple[int, dict[str, str]]]) -> None:
    known = StoredSettings.by_key(cells["settings"].replace("\0", "") for _, cells in rows)
    for number, cells in rows:
        if not all(text.isprintable() for text in cells.values()):
            raise Unreadable("It holds unreadable characters.", number)
        if not (settings := known.get(cells["settings"])):
            raise Unreadable(f'"{cells["settings"][:40]}" names no settings that were exported from here.', number)
        for column, kbps in zip(CHECKED, settings.limits_kbps, strict=True):
            if column in cells and re.sub(r"[.,]0{1,2}$|\D", "", cells[column]) != str(kbps):
                raise Unreadable(
                    f"Its {column} was {kbps} when it was exported. An edited row cannot be marked.", number
                )
