"""Exports as HTTP responses, for the pages and the API alike."""

import io
from collections.abc import Sequence

from django.http import HttpResponse
from django.utils.text import slugify

from inventory.spreadsheets import Rows, write_csv, write_workbook
from planning.exports.port_files import CSV, export
from planning.exports.programme_workbook import workbook_of
from planning.models import ChangeSet, Plan, Programme
from planning.qualification import qualifications
from planning.rollout.listing import Ports, ports_in, ports_of, prefix_of
from planning.scenarios.programme import listing
from planning.scenarios.state import state_of

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def plan_file(plan: Plan, name: str, site: str | None = None) -> HttpResponse:
    # The state is in the name, so that a draft's settings are not taken for approved ones.
    return ports_file(ports_of(plan, site), name, [f"plan-{plan.pk}", plan.state, site or ""], prefix_of(plan))


def change_set_file(change_set: ChangeSet, name: str, undo: bool) -> HttpResponse:
    return ports_file(ports_in(change_set, undo), name, [change_set.dslam, "undo" * undo, str(change_set)])


def ports_file(ports: Ports, name: str, words: Sequence[str], prefix: str = prefix_of()) -> HttpResponse:
    """What is wrong with the settings is in the file's name, and in the header Copperplan-Warning."""
    file = export(ports, name, prefix)
    parts = (*map(slugify, words), "BROKEN" * bool(ports.broken), file.name)
    response = _attachment(file.text, file.content_type, "-".join(filter(None, parts)))
    if file.held:
        response["Copperplan-Change-Sets"] = ", ".join(str(each.pk) for each in file.held)
    if warnings := file.warnings:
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


def programme_file(programme: Programme, suffix: str) -> HttpResponse:
    marks = "-EXAMPLE-COSTS" * programme.has_example_costs + "-OUT-OF-DATE" * (state_of(programme) == "stale")
    name = f"programme-{programme.pk}{marks}.{suffix}"
    if suffix == "xlsx":
        return _attachment(workbook_of(programme), XLSX, name)
    return csv_file(name, listing.COLUMNS, listing.table_rows(programme))


def csv_file(name: str, columns: Sequence[str], rows: Rows) -> HttpResponse:
    text = io.StringIO()
    write_csv(text, columns, rows)
    return _attachment(text.getvalue(), CSV, name)


def _attachment(content: str | bytes, content_type: str, name: str) -> HttpResponse:
    return HttpResponse(content, content_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
