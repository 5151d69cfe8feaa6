"""The studies at a site."""

from django.db.models import Q, QuerySet

from dsm.errors import InputError
from inventory.models import Line, Site, SiteKind
from optimizer.models import Study, StudyLine


def site_named(name: str) -> Site:
    if not (site := Site.objects.filter(name=name.replace("\0", "")).exclude(kind=SiteKind.JOINT).first()):
        raise InputError(f'There is no office or remote terminal "{name[:100]}".')
    return site


def studies_at(site: Site | None) -> QuerySet[Study]:
    """Those with a port at this terminal, those under this office, or all."""
    if site is None:
        return Study.objects.active()
    served = StudyLine.objects.filter(line_name__in=Line.objects.filter(port=site).values("name"))
    return Study.objects.active().filter(Q(pk__in=served.values("study")) | Q(office_id=site.pk))
