"""Exports as HTTP responses, for the pages and the API alike."""

import io
from collections.abc import Callable, Sequence
from typing import IO, NamedTuple

from django.http import HttpResponse
from django.utils.text import slugify

from inventory.spreadsheets import Rows, write_csv, write_workbook
from planning.exports.bbf_vdsl import write_ports_json
from planning.exports.ports_csv import write_ports_csv
from planning.models import Plan
from planning.ports.port import Port
from planning.qualification import qualifications
from planning.rollout.listing import Ports, ports_of, prefix_of

CSV = "text/csv; charset=utf-8"
YANG_JSON = "application/yang-data+json"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class PlanFile(NamedTuple):
    label: str
    content_type: str
    write: Callable[[IO[str], Sequence[Port], str], None]  # the last is the prefix of the profiles' names


PLAN_FILES = {
    "ports.csv": PlanFile("Port settings (CSV)", CSV, write_ports_csv),
    "bbf-vdsl.json": PlanFile("Port settings (bbf-vdsl JSON)", YANG_JSON, write_ports_json),
}


def file_named(suffix: str) -> str:
    return next(name for name in PLAN_FILES if name.endswith(suffix))


def plan_file(plan: Plan, name: str, site: str | None = None) -> HttpResponse:
    # The state is in the name, so that a draft's settings are not taken for approved ones.
    return ports_file(ports_of(plan, site), name, [f"plan-{plan.pk}", plan.state, site or ""], prefix_of(plan))


def ports_file(ports: Ports, name: str, words: Sequence[str], prefix: str = prefix_of()) -> HttpResponse:
    """What is wrong with the settings is in the file's name, and in the header Copperplan-Warning."""
    text = io.StringIO()
    PLAN_FILES[name].write(text, ports.all_current(), prefix)
    parts = (*map(slugify, words), "BROKEN" * bool(ports.broken), name)
    response = _attachment(text.getvalue(), PLAN_FILES[name].content_type, "-".join(filter(None, parts)))
    if warnings := ports.warnings():
        response["Copperplan-Warning"] = " ".join(warnings).encode("ascii", "backslashreplace").decode()
    return response


def qualification_list(suffix: str, study_id: int | None) -> HttpResponse:
    rows = qualifications.table(qualifications.LIST_COLUMNS, study_id)
    header = (*qualifications.LIST_COLUMNS, *qualifications.AGE_COLUMNS)
    if suffix == "xlsx":
        workbook = io.BytesIO()
        write_workbook(workbook, {"Qualification": (header, rows)})
        return _attachment(workbook.getvalue(), XLSX, "qualification.xlsx")
    return csv_file("qualification.csv", header, rows)


def csv_file(name: str, columns: Sequence[str], rows: Rows) -> HttpResponse:
    text = io.StringIO()
    write_csv(text, columns, rows)
    return _attachment(text.getvalue(), CSV, name)


def _attachment(content: str | bytes, content_type: str, name: str) -> HttpResponse:
    return HttpResponse(content, content_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
