"""How often each line's tier holds over the plausible channels, or on one channel over draws of its couplings."""

from collections.abc import Sequence

import numpy as np
from django.conf import settings
from django.contrib.auth.models import User

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.masks import LineLimits
from dsm.progress import Progress
from inventory import packing
from optimizer.models import Job, OperatingPoint, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.models import Confidence, Plan, Recommendation
from planning.offers.candidates import Candidate

JOB_KIND = "confidence"
TITLE = "Confidence"


def shares(found: Confidence | None, down_mbps: Sequence[float], up_mbps: Sequence[float]) -> list[float | None]:
    """For each line, the share of draws in which it reaches both of these rates."""
    if found is None:
        return [None] * len(down_mbps)
    drawn_down, drawn_up = packing.unpack_rates(found.packed_rates).reshape(2, found.draw_count, -1)
    return ((drawn_down >= down_mbps) & (drawn_up >= up_mbps)).mean(axis=0).tolist()


def queue_for_recommended(study: Study) -> None:
    key = f"confidence/{study.pk}"
    jobs.enqueue([Job(kind=JOB_KIND, key=key, title=TITLE, study=study, priority=Job.Priority.BASELINES)])


def queue_for_plan(plan: Plan) -> None:
    key, arguments = _plan_key(plan), {"plan": plan.pk}
    urgent = Job.Priority.REQUEST
    jobs.enqueue([Job(kind=JOB_KIND, key=key, title=TITLE, study=plan.study, arguments=arguments, priority=urgent)])


def is_queued_for_plan(plan: Plan) -> bool:
    return Job.objects.filter(key=_plan_key(plan), state__in=Job.UNFINISHED).exists()


def _plan_key(plan: Plan) -> str:
    return f"confidence/plan/{plan.pk}"


def request(candidate: Candidate, user: User) -> Job:
    points, study = {"down": candidate.down.pk, "up": candidate.up.pk}, candidate.down.run.study
    return jobs.request(Job(kind=JOB_KIND, title=TITLE, study=study, arguments=points, requested_by=user))


def handle(job: Job, progress: Progress) -> Save:
    """The arguments name a plan, two points, or nothing: then it is the study's recommended pair."""
    study = job.current_study()
    if "plan" in job.arguments:
        subject = {"plan_id": job.arguments["plan"]}
    else:
        points = job.arguments or Recommendation.objects.values("down", "up").get(study=study)
        subject = {"down_id": points["down"], "up_id": points["up"]}
    if Confidence.objects.filter(**subject).exists() or not (found := _settings_of(subject, study)):
        return lambda: None
    drawn_mbps = _drawn_mbps(*found)
    drawn = {"draw_count": drawn_mbps.shape[1], "packed_rates": packing.pack_rates(drawn_mbps)}

    def save() -> None:
        if _settings_of(subject, study):  # still there
            Confidence.objects.get_or_create(**subject, defaults=drawn)

    return save


def _settings_of(subject: dict[str, int], study: Study) -> tuple[Bundle, list[list[LineLimits]]] | None:
    """The plant, and each direction's port settings; None if the plan or the points are gone or out of date."""
    if "plan_id" in subject:
        plan = Plan.objects.filter(pk=subject["plan_id"]).first()
        return (plan.bundle, [[line.limits(way) for line in plan.lines.all()] for way in DIRECTIONS]) if plan else None
    ids = [subject["down_id"], subject["up_id"]]
    points = OperatingPoint.objects.filter(run__fingerprint=study.fingerprint).in_bulk(filter(None, ids))
    return (study.bundle, [points[pk].limits for pk in ids]) if len(points) == 2 else None


def _drawn_mbps(bundle: Bundle, limits: list[list[LineLimits]]) -> np.ndarray:
    from dsm.plausible import channels_of  # numba is slow to load

    by_direction = zip(DIRECTIONS, limits, strict=True)
    return np.array([channels_of(bundle).doubted_mbps(way, own, settings.DRAWS) for way, own in by_direction])
