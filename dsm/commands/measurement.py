"""Read a modem capture or a line report: the rate that its line should carry, and the cable that it looks like."""

import argparse
import sys
from pathlib import Path

import msgspec

from dsm.errors import InputError
from dsm.measurement import Capture, assess, read_captures
from dsm.measurement.assessment import assumed_profile
from dsm.measurement.quantities import QUANTITIES
from dsm.measurement.reports import ReportSheet, read_report_sheet
from dsm.measurement.reports.sheet import some_rows
from dsm.sheets.grid import MOST_FILE_BYTES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="output of a modem or DSLAM, a per-tone CSV file, or a line report"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object per line in the capture")


def run(arguments: argparse.Namespace) -> None:
    try:
        with arguments.file.open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
        sheet = read_report_sheet(arguments.file.name, content)
        captures = _captures_of(sheet) if sheet else read_captures(content)
    except OSError as error:
        raise InputError(f"cannot read {arguments.file}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    for capture in captures:
        for message in (
            *(f"Note: {note}" for note in capture.notes),
            *[f"Refused: {capture.refusal}"] * bool(capture.refusal),
        ):
            print(message + (f" ({capture.label})." if capture.label else "."), file=sys.stderr)
    captures = [capture for capture in captures if not capture.refusal]
    if arguments.json:
        print("\n".join(map(_json, captures)))
    else:
        print("\n\n".join(map(_report, captures)))


def _captures_of(sheet: ReportSheet) -> list[Capture]:
    if not (rows := [row for row in sheet.rows if row.report.has_data]):
        raise InputError("\n".join(["no row of this line report can be used.", *some_rows(sheet.refused)]))
    for message in (*(f"Note: {note}" for note in sheet.notes), *(f"Refused: {row}" for row in sheet.refused)):
        print(message, file=sys.stderr)
    return [row.report.as_capture(row.label) for row in rows]


def _json(capture: Capture) -> str:
    name = {"line": capture.label} if capture.label else {}
    return msgspec.json.encode(name | msgspec.structs.asdict(assess(capture))).decode()


def _report(capture: Capture) -> str:
    assessment = assess(capture)
    counts = {q.name: sum(level is not None for level in getattr(capture, field)) for field, q in QUANTITIES.items()}
    rows = {
        "Line": capture.label,
        "Format": capture.source,
        "Measured tones": ", ".join(f"{name} {count}" for name, count in counts.items() if count) or "none",
        "Attainable rate": _rates(capture.reported_down_mbps, capture.reported_up_mbps),
        "Sync rate": _rates(capture.sync_down_mbps, capture.sync_up_mbps),
        "Attenuation": capture.attenuation_db and f"{capture.attenuation_db:.1f} dB down",
        "Attenuation, D1": capture.d1_attenuation_db and f"{capture.d1_attenuation_db:.1f} dB",
        "Attenuation, D2": capture.d2_attenuation_db and f"{capture.d2_attenuation_db:.1f} dB",
        "Attenuation, D3": capture.d3_attenuation_db and f"{capture.d3_attenuation_db:.1f} dB",
        "Margin": _listed({"dB down": capture.margin_down_db, "dB up": capture.margin_up_db}, ".1f"),
        "In the last day": _listed({"errored seconds": capture.errored_seconds, "retrains": capture.retrains}, ",.0f"),
        "Predicted rate": "unknown: needs downstream Hlog and QLN, or SNR",
        "Cable": "unknown: needs an attenuation, or Hlog above the modem's floor",
    }
    if assessment.predicted_down_mbps is not None:
        rows["Predicted rate"] = f"{_rates(assessment.predicted_down_mbps)}, net, as {assumed_profile(capture).name}"
    if assessment.cable:
        rows["Cable"] = f"like {assessment.length_m:.0f} m of {assessment.cable}; kl0 {assessment.kl0_db:.1f} dB"
    return "\n".join(f"{heading:<17}{text}" for heading, text in rows.items() if text)


def _rates(down_mbps: float | None, up_mbps: float | None = None) -> str:
    return _listed({"Mbit/s down": down_mbps, "Mbit/s up": up_mbps}, ".2f")


def _listed(by_unit: dict[str, float | None], style: str) -> str:
    return ", ".join(f"{value:{style}} {unit}" for unit, value in by_unit.items() if value is not None)
