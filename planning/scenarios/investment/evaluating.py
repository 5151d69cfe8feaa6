"""The job that works out one site's projects."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from django.conf import settings
from django.db.models import OuterRef, QuerySet, Subquery

from dsm.investment.site_evaluation import SiteEvaluation
from dsm.progress import Progress
from inventory import packing
from inventory.models import Line, Site, SiteKind
from inventory.validation.reach import connected_sites, rows_where
from optimizer.models import Job, Study, StudyLine
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import digest
from planning.models import SiteProjects
from planning.scenarios.investment.equipment import equipment_of
from planning.scenarios.state import one_turn
from planning.scenarios.trying import trial_terms

if TYPE_CHECKING:
    from dsm.investment.study_trials import StudyTrials

JOB_KIND = "projects"


def serving_sites(scope: Site | None) -> QuerySet[Site]:
    """A cabinet alone, an office with its cabinets, or all."""
    sites = Site.objects.exclude(kind=SiteKind.JOINT)
    if scope and scope.kind == SiteKind.OFFICE:
        return sites.filter(pk__in=[pk for pk, kind in connected_sites([scope.pk]).items() if kind != SiteKind.JOINT])
    return sites.filter(pk=scope.pk) if scope else sites


def inputs_by_site(sites: QuerySet[Site]) -> dict[int, str]:
    """For those that serve lines."""
    own = StudyLine.objects.filter(line_name=OuterRef("name")).values("study__recommendation__wanted_inputs")
    lines, inputs = Line.objects.filter(port__in=sites).annotate(inputs=Subquery(own)), defaultdict(list)
    for site_id, each in lines.filter(inputs__isnull=False).order_by().values_list("port", "inputs").distinct():
        inputs[site_id].append(each)
    return {site_id: digest(sorted(own)) for site_id, own in inputs.items()}


def queue(sites: Iterable[Site], kinds: Collection[str]) -> None:
    jobs.enqueue([_job(site, kinds) for site in sites])


def key_of(site_id: int) -> str:
    return f"{JOB_KIND}/{site_id}"


def _job(site: Site, kinds: Collection[str]) -> Job:
    title, arguments = f"Projects at {site}", {"site": site.pk, "kinds": list(kinds)}
    return Job(kind=JOB_KIND, key=key_of(site.pk), title=title, arguments=arguments, priority=Job.Priority.PROJECTS)


def take_turn(job: Job, progress: Progress) -> Save:
    sites = Site.objects.filter(pk=job.arguments["site"])
    if not (site := sites.first()) or not (inputs := inputs_by_site(sites).get(site.pk)):
        return lambda: None
    row, kinds = SiteProjects.objects.filter(pk=site.pk).first(), job.arguments["kinds"]
    if row and row.inputs == inputs:
        kinds = sorted({*kinds, *row.kinds})
    # Work that is under way goes on although the plant has changed, or a busy office would never be finished.
    if not (
        row
        and set(row.kinds) >= set(kinds)
        and (row.inputs == inputs or (row.share_done < 1 and job.arguments.get("goes_on")))
    ):
        row = SiteProjects(site.pk, inputs, kinds)
        row.evaluation = SiteEvaluation(equipment_of(site), kinds, settings.TAKE_UP, study_ids_of(site))
    evaluation, trials_of = row.evaluation, _trials_for(row.evaluation)
    for _ in one_turn(lambda: evaluation.share_done, progress):
        evaluation.step(trials_of)
    row.share_done, row.packed_evaluation = evaluation.share_done, packing.pack(evaluation)

    def save() -> None:
        row.save()
        if row.share_done < 1:
            (turn := _job(site, kinds)).arguments["goes_on"] = True
            jobs.enqueue([turn])

    return save


def study_ids_of(site: Site) -> list[int]:
    """Those with its lines, and those beside them."""
    served = StudyLine.objects.filter(line_name__in=Line.objects.filter(port=site).values("name"))
    own = Study.objects.filter(pk__in=served.values("study"))
    beside = {pair.name for study in own.iterator() for pair in study.bundle.outsiders}
    others = {pk for (pk,) in rows_where(StudyLine.objects.all(), "line_name", beside, "study")}
    return sorted({*own.values_list("pk", flat=True), *others})


def _trials_for(evaluation: SiteEvaluation) -> Callable[[int], "StudyTrials | None"]:
    from dsm.investment.study_trials import StudyTrials  # numba is slow to load

    @lru_cache(1)
    def trials_of(study_id: int) -> StudyTrials | None:
        if not (study := Study.objects.active().filter(pk=study_id).first()):
            return None
        return StudyTrials(equipment=evaluation.equipment, **trial_terms(study))

    return trials_of
