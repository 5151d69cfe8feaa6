"""Makes a plant of lines of which only the DSLAM and perhaps the loop's make-up or a report are known.

The lines of a site are laid along one made-up cable, each as far as its loss at 1 MHz reaches. So two lines in one
binder share the shorter one's length, which is the most that they could.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import msgspec

from dsm.channel.cables import CableType as CableTypeStruct
from dsm.channel.electrical_length import loss_db_m_at_1_mhz
from dsm.channel.fitting import reference_cable_types
from dsm.channel.routes import drop_wire
from dsm.measurement import estimate_from
from dsm.measurement.assessment import fitted_cable
from dsm.measurement.reports.report import FASTEST_ADSL_MBPS, Report
from dsm.measurement.reports.sheet import ReportSheet
from dsm.sheets.grid import Sheet, Unreadable
from inventory.importing.completion import ServingSites
from inventory.importing.headers import Header
from inventory.importing.mapping import WordMapping
from inventory.importing.records import Record, Records
from inventory.importing.report import ImportReport
from inventory.importing.tables import CABLE_TYPES, CABLES, LINES, LOOPS, SITES, TAPS, Table
from inventory.importing.values import validated
from inventory.models import CableType, Line, SiteKind
from inventory.reports.matching import LineFinder
from inventory.unknowns import USUAL_TYPE
from inventory.validation.checks import some_of

JOINTS_M = (*range(0, 500, 50), *range(500, 1500, 100), *range(1500, 3000, 250), *range(3000, 20_001, 500))
SHARED_IF_UNKNOWN_M = 150  # a line of unknown length goes on from here in a cable of its own
LONGEST_STEM = 80  # of a made-up name, which must fit in 100 characters


def loops_in_report(sheet: Sheet, found: ReportSheet, report: ImportReport) -> Iterator[tuple[str, Record]]:
    """For the lines that the plant lacks. A report never changes a record."""
    header, finder = Header(LOOPS, 0, [], [], WordMapping()), LineFinder()
    for row in found.rows:
        if row.dslam and row.report.has_data and not finder.name_in(row):
            name, number = row.line or f"{row.dslam} {row.dslam_port}", int(row.place.rpartition(" ")[2])
            values = {"name": name, "dslam": row.dslam, "dslam_port": row.dslam_port}
            try:
                for field, value in values.items():
                    validated(Line._meta.get_field(field), value)
            except Unreadable as error:
                report.refuse(sheet.source, number, None, str(error))
            else:
                yield name, Record(sheet.source, number, header, values | _make_up(row.report))


def _make_up(report: Report) -> dict[str, Any]:
    is_vdsl = (report.down_mbps or 0) > FASTEST_ADSL_MBPS["down"] or (report.up_mbps or 0) > FASTEST_ADSL_MBPS["up"] / 2
    mode = report.mode or ("vdsl2-17a" if is_vdsl or report.kl0_db else "adsl2plus")
    length_m = report.kl0_db and report.kl0_db / loss_db_m_at_1_mhz(reference_cable_types()[0])
    if report.attenuation_down_db:
        length_m = _fitted_m(Report(mode=mode, attenuation_down_db=report.attenuation_down_db))
    return {"profile": mode, "loop_m": length_m or None, "cable_type": USUAL_TYPE}


@cache
def _fitted_m(report: Report) -> float | None:
    fit = fitted_cable(estimate_from(report.as_capture("")))
    return fit.length_m if fit else None


def lay_out(loops: Mapping[str, Record], records: Records, report: ImportReport) -> None:
    """Adds the loops' lines, sites, cables and taps to the records."""
    sites, new_offices = ServingSites(records), dict[str, None]()
    definitions = dict(CableType.objects.values_list("name", "definition"))
    definitions |= {
        name: each.values["definition"] for name, each in records[CABLE_TYPES].items() if "definition" in each.values
    }
    loss = {
        name: loss_db_m_at_1_mhz(msgspec.convert(own | {"name": name}, CableTypeStruct))
        for name, own in definitions.items()
    }

    def add(table: Table, key: Any, like: Record, **values: Any) -> None:
        records[table].setdefault(key, like._replace(values=values if table is TAPS else {"name": key, **values}))

    def lead(start: str, end: str, like: Record, length_m: float | None) -> str:
        add(SITES, end, like, kind=SiteKind.JOINT.value)
        add(CABLES, f"To {end}", like, start=start, end=end, length_m=length_m, cable_type=USUAL_TYPE)
        return end

    for name, loop in loops.items():
        values = dict(loop.values)
        loop_m, cable_type, tap_m = (values.pop(field, None) for field in ("loop_m", "cable_type", "tap_m"))
        if not (
            port := values.get("port") or (values.get("dslam") and (sites.of_dslam(values["dslam"]) or values["dslam"]))
        ):
            if "port" in values or not loop.heading("port"):  # else its cell has been refused
                report.refuse(loop.source, loop.row, "dslam", "A loop needs its DSLAM or its port. Fill one in.")
            continue
        if port not in sites.kinds:
            new_offices[port] = None
            add(SITES, port, loop, kind=SiteKind.OFFICE.value)
        reach_m = loop_m * loss.get(cable_type, loss[USUAL_TYPE]) / loss[USUAL_TYPE] if loop_m else SHARED_IF_UNKNOWN_M
        end, passed_m = port, 0
        for joint_m in JOINTS_M[1 : bisect_right(JOINTS_M, reach_m)]:
            end, passed_m = lead(end, f"{port[:LONGEST_STEM]} at {joint_m} m", loop, float(joint_m - passed_m)), joint_m
        if not loop_m:
            end = lead(end, f"End of {name[:LONGEST_STEM]}", loop, None)
        rest_m = round((reach_m - passed_m) * loss[USUAL_TYPE] / loss_db_m_at_1_mhz(drop_wire()), 1)
        add(LINES, name, loop, **values | {"port": port, "end": end, "drop_m": (values.get("drop_m") or 0) + rest_m})
        if tap_m:
            add(TAPS, (name, None), loop, line=name, site=None, length_m=tap_m)
    report.notes.append(f"{len(loops):,} lines without a route are laid along one made-up cable for each site.")
    if new_offices:
        report.notes.append(f"made central offices of the DSLAMs {some_of(new_offices)}, which no site is named after.")
