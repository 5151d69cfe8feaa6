"""Works out a what-if: the changed study's region and its recommended plan."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import msgspec
import numpy as np
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction

from dsm.channel.bundle import DIRECTIONS, Bundle, Direction
from dsm.errors import InputError
from dsm.problem import lowest_by_group
from dsm.progress import Progress
from dsm.scenarios import edits
from dsm.tiers.market import Market
from optimizer.models import Job, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import FIRST_METHOD, Recipe, digest
from optimizer.runs import refuse_if_retired
from planning.base.market import market_of, profile_shares
from planning.models import WhatIf
from planning.offers.recommending import Searches
from planning.scenarios import alterations

JOB_KIND = "what-if"
Rates = list[float]


class WhatIfRates(msgspec.Struct, frozen=True):
    inputs: str
    line_names: list[str]
    region_mbps: dict[Direction, list[Rates]]  # by point and group
    recommended_mbps: dict[Direction, Rates]  # by line
    static_mbps: list[Rates] | None = None  # down and up; release 0.1.0 kept none


def inputs_digest(what_if: WhatIf) -> str:
    market = market_of(what_if.study.line_names)
    wishes = [np.array(market.wanted).tolist()] * market.has_wishes
    return digest(what_if.study.fingerprint, what_if.edits, market.catalogue.tiers, market.present.tolist(), *wishes)


def current_outcome(what_if: WhatIf) -> WhatIfRates | None:
    outcome = what_if.outcome and msgspec.convert(what_if.outcome, WhatIfRates)
    return outcome if outcome and outcome.inputs == inputs_digest(what_if) else None


def changed_bundle(what_if: WhatIf) -> Bundle:
    return edits.apply(what_if.study.bundle, alterations.decode(what_if.edits))


@transaction.atomic
def revise(what_if: WhatIf, change: Callable[[list[edits.Edit]], Sequence[edits.Edit]], user: User) -> None:
    """Change the list of edits as it stands now, so that two planners' additions both count, and queue the work."""
    study = Study.objects.locked(what_if.study_id)
    refuse_if_retired(study)
    try:
        what_if = study.what_ifs.get(pk=what_if.pk)
    except WhatIf.DoesNotExist:
        raise InputError("Someone has deleted this what-if.") from None
    revised = change(alterations.decode(what_if.edits))
    edits.apply(study.bundle, revised)  # refuses what cannot be done
    what_if.edits = msgspec.to_builtins(revised)
    if what_if.job:
        jobs.cancel(what_if.job)
    job = Job(kind=JOB_KIND, title=f"What if: {what_if}", study=study, requested_by=user)
    job.arguments = {"what_if": what_if.pk}
    what_if.job = jobs.request(job) if revised else None
    what_if.save()


def without_last(made: list[edits.Edit], seen_count: int) -> list[edits.Edit]:
    if len(made) != seen_count:
        raise InputError("Someone has changed this what-if since you opened it. Look at it again before you undo.")
    return made[:-1]


def groups_after(study: Study, bundle: Bundle) -> list[int]:
    """Lines keep their groups, so that both regions have the same axes. A new line joins the line most like it."""
    old = bundle.pairs[: study.line_count]
    alike = (
        max(
            range(len(old)),
            key=lambda line: (old[line].port == new.port, old[line].profile == new.profile, old[line].end == new.end),
        )
        for new in bundle.pairs[study.line_count :]
    )
    return [*study.group_of_line, *(study.group_of_line[line] for line in alike)]


def handle(job: Job, progress: Progress) -> Save:
    what_if = WhatIf.objects.filter(pk=job.arguments["what_if"]).first()
    if what_if is None:
        return lambda: None
    from dsm.plausible.altered import Calibration  # numba is slow to load
    from dsm.plausible.channels import channels_of

    inputs, study = inputs_digest(what_if), what_if.study
    calibration = Calibration(channels_of(study.bundle)) if study.bundle.is_plausible else None
    bundle = edits.apply(calibration.bundle if calibration else study.bundle, alterations.decode(what_if.edits))
    names, group = [pair.name for pair in bundle.pairs], groups_after(study, bundle)
    market = market_after(study, names)
    shares = defaultdict(lambda: settings.SPECTRUM_PROFILES, profile_shares([study]))
    searches = Searches(bundle, group, market, shares, calibration=calibration)
    plan = searches.recommended(lambda share: progress(share / 3))
    searches.let_go()
    recipe, region_mbps = Recipe.standard(FIRST_METHOD, len(study.group_names)), {}
    for index, way in enumerate(DIRECTIONS):
        equipment = searches.equipment[index]
        found, _ = recipe.find(equipment, lambda share, index=index: progress((index + 1 + share) / 3))  # type: ignore[misc]
        region_mbps[way] = lowest_by_group(np.array([*map(equipment.promised_mbps, found)]), np.array(group)).tolist()
    planned_mbps, static_mbps = (mbps.tolist() for mbps in searches.sellable_mbps(plan))
    outcome = WhatIfRates(inputs, names, region_mbps, dict(zip(DIRECTIONS, planned_mbps, strict=True)), static_mbps)
    return lambda: WhatIf.objects.filter(pk=what_if.pk).update(outcome=msgspec.to_builtins(outcome))


def market_after(study: Study, line_names: list[str]) -> Market:
    """New customers have no tier yet."""
    market = market_of(study.line_names)
    return market.with_more_lines(len(line_names) - study.line_count, are_for_sale=True)
