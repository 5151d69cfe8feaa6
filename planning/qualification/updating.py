"""Keeps each study's recommended plan, offers, qualifications and the recheck of its promises up to date."""

import time
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from django.conf import settings
from django.db.models import Exists, F, OuterRef

from dsm.assignment.library import library_of
from dsm.channel.bundle import DIRECTIONS
from dsm.memory import give_back_memory
from dsm.progress import Progress
from dsm.tiers.gain import Takings
from inventory import packing
from optimizer import runs
from optimizer.models import Job, OperatingPoint, Run, Study, StudyLine
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import OFFERS, REVENUE, STATIC, Recipe
from optimizer.results import current_results
from planning.models import Promise, Qualification, Recommendation
from planning.offers.candidates import Candidate, Candidates
from planning.offers.listing import list_offers
from planning.offers.recommending import Found, Searches
from planning.offers.today import Today
from planning.ports.in_force import InForce
from planning.qualification import confidence, diagnoses, qualifications, standing
from planning.qualification.inputs import Inputs
from planning.qualification.qualifying import note_upgrades, qualify

JOB_KIND = "outlook"  # as stored jobs and the API have it
Rates = dict[str, list[float]]  # by direction, and by "expected_" and direction


def on_studies_checked(sender: object, studies: Sequence[Study], fill_gaps: bool, **kwargs: Any) -> None:
    queue_outdated(studies, fill_gaps)


def queue_outdated(studies: Sequence[Study], fill_gaps: bool = False) -> None:
    known = {
        pk: rest
        for pk, *rest in Recommendation.objects.filter(study__in=studies).values_list(
            "pk", "wanted_inputs", "wanted_rates"
        )
    }
    wanted = [
        Recommendation(study=each.study, wanted_inputs=each.digest, wanted_rates=each.rates_digest)
        for each in Inputs.of(studies)
    ]
    changed = [each for each in wanted if known.get(each.pk) != [each.wanted_inputs, each.wanted_rates]]
    fields = ["wanted_inputs", "wanted_rates"]
    Recommendation.objects.bulk_create(changed, update_conflicts=True, update_fields=fields, unique_fields=["study"])
    qualifications.follow_customers([each.pk for each in changed])
    outdated = Recommendation.objects.filter(pk__in=[each.pk for each in (wanted if fill_gaps else changed)]).exclude(
        shown_inputs=F("wanted_inputs"),
        searched_inputs=F("wanted_inputs"),
        shown_rates=F("wanted_rates"),
        down__isnull=False,
        up__isnull=False,
    )
    first, title = Job.Priority.OFFERS, "Recommended plan and offers"
    ids = outdated.order_by("pk").values_list("pk", flat=True)
    new_jobs = [Job(kind=JOB_KIND, key=f"{JOB_KIND}/{pk}", title=title, study_id=pk, priority=first) for pk in ids]
    jobs.enqueue(new_jobs, delay_s=settings.JOB_SETTLE_S)


def handle(job: Job, progress: Progress) -> Save:
    """Search for the best plan and the offers, and rate the approved settings on today's plant."""
    study = job.current_study()
    (inputs,), now = Inputs.of([study]), InForce.of(study)
    found = _search(inputs, now, progress)
    found += [
        runs.static_run(study, way)
        for way in DIRECTIONS
        if not runs.find_run(study, way, STATIC, Recipe(STATIC).settings)
    ]
    rechecked = rates_under(study, now.settings) if now else None
    reach_mbps = _reach_mbps(inputs, now)
    give_back_memory()
    findings = diagnoses.examine(study)

    def save() -> None:
        study_now = Study.objects.locked(study.pk)
        if study_now.fingerprint == study.fingerprint:
            diagnoses.store(study, findings)
        study.runs.filter(
            method__in={run.method for run, _ in found} - {STATIC}, fingerprint=study.fingerprint
        ).delete()
        for run, points in found:
            runs.store_run(run, points)
        still_wanted = Recommendation.objects.filter(study=study, wanted_inputs=inputs.digest)
        still_wanted.update(searched_inputs=inputs.digest, rechecked_mbps=rechecked, reach_mbps=reach_mbps)
        refresh(study_now, force=True)

    return save


def _search(inputs: Inputs, now: InForce, progress: Progress) -> list[tuple[Run, list[OperatingPoint]]]:
    """The runs that are missing. The two directions' runs list their points in the same order."""
    study, answers, offers = inputs.study, [], list[Found]()
    searches = Searches(study.bundle, inputs.market, inputs.shares, now, _stored_offers(inputs))
    for method, asked in ((OFFERS, inputs.offer_settings), (REVENUE, inputs.search_settings)):
        if runs.find_run(study, "down", method, asked):
            continue
        started_s = time.process_time()
        if method == REVENUE:
            found = [searches.recommended(lambda share: progress((1 + share) / 2), offers)]
            findings = found[0].findings
        else:
            found = offers = searches.offers(lambda share: progress(share / 2))
            findings = {"rooms_by_point": [each.findings.get("rooms", []) for each in found]}
        cpu_s = time.process_time() - started_s
        for index, direction in enumerate(DIRECTIONS):
            run = runs.new_run(study, direction, method, asked)
            run.cpu_s = cpu_s / 2
            run.findings = None if index else findings
            answers.append((run, found, index))
    searches.let_go()  # the points are rated on other channels, which have no newcomers
    return [(run, [_point(study, each, index) for each in found]) for run, found, index in answers]


def _stored_offers(inputs: Inputs) -> list[Found]:
    down, up = (runs.find_run(inputs.study, way, OFFERS, inputs.offer_settings) for way in DIRECTIONS)
    both = zip(down.points.all(), up.points.all(), strict=True) if down and up else ()
    offers = (Candidate(*points, inputs.market) for points in both)
    return [Found(each.settings, each.sellable_mbps, {"rooms": each.kept_rooms}) for each in offers]


def _point(study: Study, found: Found, index: int) -> OperatingPoint:
    point = OperatingPoint.of(found.limits[index], *study.rates_mbps(DIRECTIONS[index], found.limits[index]))
    point.packed_sellable_rates = packing.pack_rates(np.minimum(found.sellable_mbps[index], point.net_mbps))
    return point


def rates_under(study: Study, limits: Sequence[Sequence[Any]]) -> Rates:
    rates = {}
    for way, own in zip(DIRECTIONS, limits, strict=True):
        for key, mbps in zip((way, f"expected_{way}"), study.rates_mbps(way, own), strict=True):
            rates[key] = packing.unpack_rates(packing.pack_rates(mbps)).tolist()
    return rates


def _reach_mbps(inputs: Inputs, now: InForce) -> list[list[float]]:
    """Down and up: what each line could be promised if it alone ordered."""
    study, market = inputs.study, inputs.market
    from dsm.assignment.orders import Orders  # numba is slow to load
    from dsm.plausible import channels_of

    channels, library = channels_of(study.bundle), library_of(study.bundle, inputs.shares)
    reach_mbps = Orders.with_care(channels, now.settings, library, market, now.owed(market), now.care).reach_mbps(
        market.needs_mbps(np.arange(len(market.catalogue.tiers)))
    )
    return reach_mbps.tolist()


def recheck(study: Study, rates: Rates | None = None) -> None:
    """The plan in force has just changed. Qualifications follow at once, and a new recommendation later.

    Call with the study locked. `rates` are those under its settings on today's plant, if they are known.
    """
    was_shown = Recommendation.objects.filter(
        study=study, shown_rates=F("wanted_rates"), shown_fingerprint=study.fingerprint
    ).exists()
    queue_outdated([study], fill_gaps=True)
    if was_shown and (results := current_results(study)).has_static:
        now, recommendation = InForce.of(study), Recommendation.objects.get(study=study)
        recommendation.rechecked_mbps = (rates or rates_under(study, now.settings)) if now else None
        recommendation.reach_mbps = None  # until it is worked out under the new plan
        _publish(recommendation, Inputs.of([study])[0], Candidates(results), now, is_searched=False)
    else:
        standing.withhold(study)


def on_run_stored(sender: object, study: Study, **kwargs: Any) -> None:
    refresh(study)


def refresh(study: Study, force: bool = False) -> None:
    """Show what the search has found, once the static rates are there too. Call with the study locked."""
    recommendation = Recommendation.objects.filter(study=study, searched_inputs=F("wanted_inputs")).first()
    if recommendation is None or study.retired or (recommendation.is_current and recommendation.down_id and not force):
        return
    if not (results := current_results(study)).has_static:
        return
    (inputs,) = Inputs.of([study])
    if inputs.digest == recommendation.searched_inputs:  # or a change is on its way to us
        _publish(recommendation, inputs, Candidates(results, inputs.market), InForce.of(study), is_searched=True)
        confidence.queue_for_recommended(study)


def _publish(
    recommendation: Recommendation, inputs: Inputs, candidates: Candidates, now: InForce, is_searched: bool
) -> None:
    study, best = inputs.study, candidates.recommended
    _keep_room_under_static_spectra(candidates)
    rows, promises = qualify(study, candidates, now, recommendation, is_searched)
    today = Today.of(study, candidates.market, rows, now)
    note_upgrades(rows, today, candidates)
    offers = list_offers(candidates, today)
    fields = [field.name for field in Qualification._meta.fields if field.name not in ("id", "reported_tier")]
    # A line that has joined another study keeps its row, and with it the tier of the last nightly report.
    study.qualifications.exclude(Exists(StudyLine.objects.filter(line_name=OuterRef("line_name")))).delete()
    Qualification.objects.bulk_create(rows, update_conflicts=True, update_fields=fields, unique_fields=["line_name"])
    checked = ["holds", "cause", "tier", "down_mbps", "up_mbps", "checked_at"]
    Promise.objects.bulk_create(promises, update_conflicts=True, update_fields=checked, unique_fields=["id"])
    # Not `save`, which would undo a change of the wanted inputs that has been committed meanwhile.
    Recommendation.objects.filter(study=study).update(
        down=best.down,
        up=best.up,
        rechecked_mbps=recommendation.rechecked_mbps,
        reach_mbps=recommendation.reach_mbps,
        shown_inputs=inputs.digest if is_searched else F("shown_inputs"),
        shown_rates=inputs.rates_digest,
        shown_fingerprint=study.fingerprint,
        static_revenue=candidates.static.revenue,
        back_off_revenue=candidates.back_off_revenue,
        recommended_revenue=best.revenue,
        offers=msgspec.to_builtins(offers),
        **{name: getattr(offers[0].tally, name) for name in Takings._fields},
        **{name: getattr(offers[1].tally, name) for name in ("billing_gain", "wishes_gain", "prospects_gain")},
        unserved_count=sum(not row.keeps_present_tier for row in rows),
        broken_count=sum(not promise.holds for promise in promises),
    )


def _keep_room_under_static_spectra(candidates: Candidates) -> None:
    """As the recommended plan does, so that the two compare."""
    for direction, mbps in zip(DIRECTIONS, candidates.findings.get("static", ()), strict=False):
        point = candidates.static.point(direction)
        point.packed_sellable_rates = packing.pack_rates(np.minimum(mbps, point.net_mbps))
        point.save(update_fields=["packed_sellable_rates"])
