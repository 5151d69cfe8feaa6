"""The pages of offices and cabinets."""

from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from inventory.models import LineStatus, Site, SiteKind
from inventory.site_survey import SiteSurvey
from inventory.snapshot import suggested_esel_db
from planning.base.freshness import studies_with_state
from planning.base.sites import studies_at
from planning.plans import drafting
from planning.web.common import page_of, typed_text

BRANCHES_SHOWN = 400


def site_list(request: HttpRequest) -> HttpResponse:
    sites = Site.objects.exclude(kind=SiteKind.JOINT).filter(name__icontains=typed_text(request.GET, "q"))
    in_use = Count("lines_served", filter=~Q(lines_served__status=LineStatus.CEASED))
    page = page_of(request, sites.annotate(line_count=in_use).order_by("kind", "name"))
    return render(request, "planning/site_list.html", {"page": page})


def site_page(request: HttpRequest, pk: int) -> HttpResponse:
    site = get_object_or_404(Site.objects.exclude(kind=SiteKind.JOINT), pk=pk)
    studies = studies_with_state().filter(pk__in=studies_at(site).values("pk")).select_related("recommendation")
    survey, page = SiteSurvey(site), page_of(request, studies.defer("packed_bundle", "recommendation__offers"))
    context = {
        "site": site,
        "survey": survey,
        "branches": survey.branches[:BRANCHES_SHOWN],
        "suggested_esel_db": suggested_esel_db(site),
        "page": page,
        "studies": [(study, drafting.with_broken(drafting.in_force(study))) for study in page],
    }
    return render(request, "planning/site.html", context)
