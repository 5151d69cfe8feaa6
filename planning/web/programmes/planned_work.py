"""The work that applied programmes have planned."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.roles import Role, has_role, refusal, user_of
from inventory.models import Site
from planning.models import PlannedWork, Programme
from planning.scenarios.programme import works
from planning.web.common import page_of, refusals_shown, whole_number


def work_list(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        if not has_role(request.user, Role.ADMIN):
            raise PermissionDenied(refusal(Role.ADMIN))
        with refusals_shown(request):
            if "remove" in request.POST:
                PlannedWork.objects.filter(pk=whole_number(request.POST["remove"])).delete()
            else:
                outcome = works.mark_built(whole_number(request.POST.get("built")), user_of(request).get_username())
                messages.success(request, f"Marked as built. {outcome}")
        return redirect(request.get_full_path())
    page = page_of(request, PlannedWork.objects.all())
    sites = Site.objects.in_bulk([work.site_id for work in page])
    kept = set(Programme.objects.filter(pk__in=[work.programme_id for work in page]).values_list("pk", flat=True))
    rows = [(work, works.label_of(work), sites.get(work.site_id), work.programme_id in kept) for work in page]
    context = {"page": page, "rows": rows}
    return render(request, "planning/planned_work.html", context)
