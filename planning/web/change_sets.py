"""A change set's page and files."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from inventory.models import Dslam, StoredSettings
from planning.exports import downloads
from planning.exports.port_files import DSLAM_FILES, VENDOR
from planning.models import ChangeSet
from planning.ports import change_sets
from planning.ports.port import spectrum_of
from planning.web import dslams
from planning.web.common import posted_by_planner, refusals_shown
from planning.web.rollout import FILE_LABELS, mark


def change_set_page(request: HttpRequest, pk: int) -> HttpResponse:
    change_set = get_object_or_404(ChangeSet, pk=pk)
    if posted_by_planner(request):
        if (state := request.POST.get("state", "")) in ("loaded", "failed"):
            mark(request, change_set, state)
        elif "push" in request.POST:
            dslams.push(request, change_set)
        return redirect(request.path)
    changes, is_open = change_set.changes, change_set.state == ChangeSet.State.OPEN
    values = StoredSettings.by_key(key for change in changes for key in (change.before, change.after))
    shown = {key: (spectrum_of(each.profile, *each.masks).name, *each.limits_kbps) for key, each in values.items()}
    context = {
        "change_set": change_set,
        "rows": [(change, shown[change.before], shown[change.after]) for change in changes],
        "has_assumptions": any(change.is_before_assumed for change in changes),
        "is_outdated": is_open and change_sets.is_outdated(change_set),
        "needs": change_sets.other_dslams_needed(change.line for change in changes) if is_open else [],
        "files": FILE_LABELS,
        **dslams.offers_for(request, change_set),
    }
    if isinstance(dslam := context.get("dslam"), Dslam) and dslam.make:
        context["files"] = {VENDOR: f"{dslam.get_make_display()} file", **FILE_LABELS}
    return render(request, "planning/change_set.html", context)


def download(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    if name not in DSLAM_FILES:
        raise Http404
    change_set = get_object_or_404(ChangeSet, pk=pk)
    with refusals_shown(request):
        return downloads.change_set_file(change_set, name, "undo" in request.GET)
    return redirect("change-set", pk)
