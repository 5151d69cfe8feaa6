"""What each DSLAM's limits cost: the recommended plan without them, against the one within them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.conf import settings
from django.db.models import Sum
from msgspec.structs import replace

from dsm.assignment.library import library_of
from dsm.channel.bundle import Bundle
from dsm.channel.limits import LineLimits
from dsm.channel.takes import EVERYTHING
from dsm.progress import Progress, ignore_progress
from dsm.tiers.gain import Takings
from inventory.dslams import limits_by_dslam
from inventory.models import Dslam, Line
from inventory.models.dslams import Limits
from inventory.names import loosely
from inventory.validation.reach import rows_where
from optimizer.models import Job, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import digest
from planning.models import LimitCost
from planning.offers.recommending import Searches
from planning.qualification.inputs import Inputs

JOB_KIND = "limit-cost"


def on_studies_checked(studies: Sequence[Study], **kwargs: Any) -> None:
    is_any_limited = any(limits != Limits() for limits in limits_by_dslam().values())
    limited = [
        each for each in studies if is_any_limited and any(pair.takes != EVERYTHING for pair in each.bundle.pairs)
    ]
    LimitCost.objects.filter(study__in=studies).exclude(study__in=limited).delete()
    if not limited:
        return
    known = set(LimitCost.objects.filter(study__in=limited).values_list("study", "inputs"))
    outdated = [each.study for each in Inputs.of(limited) if (each.study.pk, _digest(each)) not in known]
    how = {"kind": JOB_KIND, "title": "Cost of the DSLAMs' limits", "priority": Job.Priority.PROJECTS}
    jobs.enqueue([Job(key=f"{JOB_KIND}/{study.pk}", study=study, **how) for study in outdated], settings.JOB_SETTLE_S)


def handle(job: Job, progress: Progress) -> Save:
    """Both plans start afresh, so that the plan in force favours neither."""
    study = job.current_study()
    (inputs,), bundle, amounts, within = Inputs.of([study]), study.bundle, {}, None
    for dslam, names in _limited_lines(bundle).items():
        pairs = tuple(replace(pair, takes=EVERYTHING) if pair.name in names else pair for pair in bundle.pairs)
        freed = replace(bundle, pairs=pairs)
        if bundle.is_plausible and _choices(freed, inputs) == _choices(bundle, inputs):
            amounts[dslam] = 0.0
            continue
        within = _revenue(bundle, inputs) if within is None else within
        amounts[dslam] = max(_revenue(freed, inputs) - within, 0.0)  # a plan within them is open to both

    def save() -> None:
        LimitCost.objects.filter(study=study).delete()
        listed = Dslam.objects.filter(pk__in=amounts).values_list("pk", flat=True)
        LimitCost.objects.bulk_create(
            LimitCost(study=study, dslam_id=pk, inputs=_digest(inputs), amount=amounts[pk]) for pk in listed
        )

    return save


def costs_by_dslam() -> dict[int, float]:
    """Of those for which it has been worked out."""
    costs = LimitCost.objects.filter(study__retired=False).order_by()
    return dict(costs.values_list("dslam").annotate(Sum("amount")))


def _digest(inputs: Inputs) -> str:
    return digest(
        inputs.study.fingerprint, {key: value for key, value in inputs.search_settings.items() if key != "in_force"}
    )


def _limited_lines(bundle: Bundle) -> dict[int, set[str]]:
    """By the key of their DSLAM."""
    keys = {loosely(name): pk for pk, name in Dslam.objects.values_list("pk", "name")}
    names, found = [pair.name for pair in bundle.pairs if pair.takes != EVERYTHING], defaultdict(set)
    for name, dslam, site in rows_where(Line.objects.all(), "name", names, "name", "dslam", "port__name"):
        if pk := keys.get(loosely(dslam or site)):
            found[pk].add(name)
    return found


def _choices(bundle: Bundle, inputs: Inputs) -> object:
    return library_of(bundle, inputs.shares), [pair.takes.dpbo for pair in bundle.pairs]


def _revenue(bundle: Bundle, inputs: Inputs) -> float:
    study, market = inputs.study, inputs.market
    searches = Searches(bundle, market, inputs.shares)
    plan = searches.recommended(ignore_progress).limits
    static = [[LineLimits()] * len(bundle.pairs)] * 2
    searches.let_go()
    takings = Takings.of(market, study.drawn_mbps(plan), study.drawn_mbps(static))
    return float(takings.revenue(market.take_up).sum(axis=1).mean())
