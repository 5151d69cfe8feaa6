"""A line's page, the list of measured lines, and the upload of captures."""

from datetime import UTC, datetime
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import OuterRef, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST
from msgspec.structs import replace

from accounts.roles import Role, role_required
from dsm.channel.estimate import ToneEstimate
from dsm.channel.evidence import Evidence
from dsm.channel.fitting import CableFit
from dsm.errors import InputError
from dsm.measurement.assessment import fitted_cable
from inventory import packing, uploads
from inventory.estimates import counting
from inventory.measurements import comparison
from inventory.measurements.files import LIMITS
from inventory.measurements.forms import CapturesForm, RemovalForm
from inventory.models import ChannelEstimate, Line, MeasurementCheck, PlantUpload, ReportHistory, SiteKind
from inventory.models.reports import unpack_evidence
from inventory.reports.removing import remove_reports
from inventory.snapshot import binders_along, load_office, recorded_m, route_of
from inventory.validation.reach import connected_sites

ROWS_PER_PAGE = 50
ESTIMATES_PER_PAGE = 20


@role_required(Role.VIEWER)
def line_page(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(Line.objects.select_related("port", "end", "profile", "tier", "vectoring_group"), pk=pk)
    route = route_of(line)
    history = ReportHistory.objects.filter(line=line).first()
    context = {
        "line": line,
        "route": list(zip(route, binders_along(line, route), strict=True)),
        "length_m": recorded_m(line, route),
        "taps": line.taps.select_related("site"),
        "check": MeasurementCheck.objects.filter(line=line).first(),
        "page": Paginator(line.estimates.defer("capture"), ESTIMATES_PER_PAGE).get_page(request.GET.get("page")),
        "has_evidence": history and unpack_evidence(history.packed_evidence) != Evidence(),
        "counting": counting(line.pk),
        "reports": [(datetime.fromtimestamp(each.unix_time, UTC), each) for each in history.reports] if history else [],
    }
    return render(request, "measurements/line.html", context | _channel(line))


@require_POST
@role_required(Role.ADMIN)
def remove_report(request: HttpRequest, pk: int) -> HttpResponse:
    line, form = get_object_or_404(Line, pk=pk), RemovalForm(request.POST)
    try:
        if not form.is_valid():
            raise InputError("Choose the report to remove from the list.")
        messages.success(request, remove_reports(**form.selection(line)).summary())
    except InputError as error:
        messages.error(request, str(error))
    return redirect("line", pk)


def _channel(line: Line) -> dict[str, Any]:
    """Empty for a ceased line, which is in no bundle."""
    offices = [site_id for site_id, kind in connected_sites([line.end_id]).items() if kind == SiteKind.OFFICE]
    try:
        for bundle in (load_office(office, only_end=line.end_id) for office in offices):
            if pair := next((pair for pair in bundle.pairs if pair.name == line.name), None):
                return {
                    "figure": comparison.hlog_figure(bundle, pair),
                    "rates": comparison.rates(bundle, pair),
                    "estimate": pair.estimate,
                    "fit": fitted_cable(pair.estimate) if pair.estimate else None,
                    "shortest_fit": _shortest_fit(pair.estimate),
                    "reports_set_aside": not pair.evidence,
                }
    except InputError as error:
        return {"fault": str(error)}
    return {}


def _shortest_fit(estimate: ToneEstimate | None) -> CableFit | None:
    """A VDSL2 modem's overall attenuation allows a wide range of lengths."""
    if not estimate or estimate.hlog or not (stated := estimate.attenuation) or stated.least_db == stated.loss_db:
        return None
    return fitted_cable(replace(estimate, attenuation=replace(stated, loss_db=stated.least_db)))


@role_required(Role.VIEWER)
def measured_lines(request: HttpRequest) -> HttpResponse:
    newest = ChannelEstimate.objects.filter(line=OuterRef("line"))
    checks = MeasurementCheck.objects.select_related("line").order_by("line__name")
    if only_flagged := "flagged" in request.GET:
        checks = checks.exclude(contradiction="")
    if query := request.GET.get("q", "").replace("\0", "").strip()[:100]:
        checks = checks.filter(line__name__icontains=query)
    rows = checks.annotate(
        **{name: Subquery(newest.values(name)[:1]) for name in ("measured_at", "source", "contents")}
    )
    page = Paginator(rows, ROWS_PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "measurements/list.html", {"page": page, "only_flagged": only_flagged, "query": query})


@role_required(Role.ADMIN)
def upload(request: HttpRequest) -> HttpResponse:
    answer: object = None
    if request.method != "POST":
        form = CapturesForm(initial={"line": request.GET.get("line")})
        waited_for = uploads.own_upload(request.user.pk, request.GET.get("upload", ""))
        answer = waited_for and uploads.kept_answer(waited_for)
    elif (form := CapturesForm(request.POST, request.FILES)).is_valid():
        given = form.cleaned_data
        files = packing.pack_plain([(file.name, file.read()) for file in given["captures"]])
        task = uploads.Task(
            "attach", request.path, measured_at=given["measured_at"], skip_unknown=given["skip_unknown"]
        )
        task.line_id = given["line"] and given["line"].pk
        uploads.drop_expired()
        if isinstance(answer := uploads.start(PlantUpload(user_id=request.user.pk, files=files), task), str):
            return redirect(answer)
    attached = answer if isinstance(answer, uploads.Attached) else None
    context = {"form": CapturesForm() if attached and not attached.errors else form, "limits": LIMITS}
    return render(
        request, "measurements/upload.html", context | {"report": attached, "errors": attached and attached.errors}
    )
