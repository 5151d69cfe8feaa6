"""Keeps each study's recommended plan, its lines' qualifications and the recheck of its promises up to date."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.conf import settings
from django.db.models import Exists, F, OuterRef

from dsm.channel.bundle import DIRECTIONS
from dsm.demand.library import library_of
from dsm.progress import Progress
from optimizer import packing, runs
from optimizer.models import Job, Member, OperatingPoint, Run, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import REVENUE, digest
from optimizer.results import current_results
from planning import confidence, diagnoses, qualifications
from planning.candidates import Candidates
from planning.market import Market, profile_shares
from planning.models import Outlook, Promise, Qualification
from planning.qualifying import qualify
from planning.recommending import recommend
from planning.rollout.in_force import InForce

JOB_KIND = "outlook"
Rates = dict[str, list[float]]  # by direction, and by "expected_" and direction


@dataclass(frozen=True, eq=False)
class Inputs:
    study: Study
    market: Market
    shares: dict[tuple[str, str], int]
    promised: list[int]  # the ids of the PlanLines in force, and of those among them that a report has verified
    verified: list[int]

    @classmethod
    def of(cls, studies: Sequence[Study]) -> list["Inputs"]:
        promises = Promise.objects.filter(line_name__in=Member.objects.filter(study__in=studies).values("line_name"))
        promised = {name: rest for name, *rest in promises.values_list("line_name", "plan_line_id", "rollout")}
        shares, found = profile_shares(studies), []
        for study, market in zip(studies, Market.of_each([study.line_names for study in studies]), strict=True):
            own: list[Any] = sorted(promised[name] for name in study.line_names if name in promised)
            kinds = {(pair.port, pair.profile) for pair in study.bundle.pairs}
            verified = [pk for pk, rollout in own if rollout == Promise.Rollout.VERIFIED]
            found.append(cls(study, market, {kind: shares[kind] for kind in kinds}, [pk for pk, _ in own], verified))
        return found

    @property
    def search_settings(self) -> dict[str, Any]:
        market = self.market
        asked: dict[str, Any] = {
            "catalogue": market.catalogue.tiers,
            "present": market.present.tolist(),
            "wanted": np.array(market.wanted).tolist(),
        }
        if self.study.bundle.is_plausible:
            asked |= {
                "room": settings.ROOM,
                "library": digest(sorted(self.shares.items())),
                "in_force": digest(self.promised),
            }
        return asked

    @property
    def digest(self) -> str:
        return digest(self.study.fingerprint, self.search_settings, self.promised, self.verified)

    @property
    def rates_digest(self) -> str:
        """Of all that makes a qualification untrue. After a sale, a new price or name it is merely not the best."""
        speeds = sorted({(tier.down_mbps, tier.up_mbps) for tier in self.market.catalogue.tiers})
        return digest(self.study.rates_revision, speeds, self.promised)


def on_studies_checked(sender: object, studies: Sequence[Study], fill_gaps: bool, **kwargs: Any) -> None:
    queue_outdated(studies, fill_gaps)


def queue_outdated(studies: Sequence[Study], fill_gaps: bool = False) -> None:
    known = {
        pk: rest
        for pk, *rest in Outlook.objects.filter(study__in=studies).values_list("pk", "wanted_inputs", "wanted_rates")
    }
    wanted = [
        Outlook(study=each.study, wanted_inputs=each.digest, wanted_rates=each.rates_digest)
        for each in Inputs.of(studies)
    ]
    changed = [each for each in wanted if known.get(each.pk) != [each.wanted_inputs, each.wanted_rates]]
    fields = ["wanted_inputs", "wanted_rates"]
    Outlook.objects.bulk_create(changed, update_conflicts=True, update_fields=fields, unique_fields=["study"])
    qualifications.follow_customers([each.pk for each in changed if each.pk in known])
    outdated = Outlook.objects.filter(pk__in=[each.pk for each in (wanted if fill_gaps else changed)]).exclude(
        shown_inputs=F("wanted_inputs"),
        searched_inputs=F("wanted_inputs"),
        shown_rates=F("wanted_rates"),
        down__isnull=False,
        up__isnull=False,
    )
    first, title = Job.Priority.FIRST_POINTS, "Recommended plan"
    ids = outdated.order_by("pk").values_list("pk", flat=True)
    new_jobs = [Job(kind=JOB_KIND, key=f"outlook/{pk}", title=title, study_id=pk, priority=first) for pk in ids]
    jobs.enqueue(new_jobs, delay_s=settings.JOB_SETTLE_S)


def handle(job: Job, progress: Progress) -> Save:
    """Search for the best plan, and rate the approved settings on today's plant."""
    study = job.current_study()
    (inputs,), now = Inputs.of([study]), InForce.of(study)
    searched = runs.find_run(study, "down", REVENUE, inputs.search_settings)
    found = [] if searched else _search(inputs, now, progress)
    rechecked = rates_under(study, now.settings) if now else None
    reach_mbps, findings = _reach_mbps(inputs, now), diagnoses.examine(study)

    def save() -> None:
        study_now = Study.objects.locked(study.pk)
        if study_now.fingerprint == study.fingerprint:
            diagnoses.store(study, findings)
        if found:
            study.runs.filter(method=REVENUE, fingerprint=study.fingerprint).delete()
        for run, point in found:
            runs.store_run(run, [point])
        still_wanted = Outlook.objects.filter(study=study, wanted_inputs=inputs.digest)
        still_wanted.update(searched_inputs=inputs.digest, rechecked_mbps=rechecked, reach_mbps=reach_mbps)
        refresh(study_now, force=True)

    return save


def _search(inputs: Inputs, now: InForce, progress: Progress) -> list[tuple[Run, OperatingPoint]]:
    started_s, study = time.process_time(), inputs.study
    found = recommend(study.bundle, study.group_of_line, inputs.market, inputs.shares, now, progress)
    cpu_s, rates, results = time.process_time() - started_s, rates_under(study, found.limits), []
    for side, direction in enumerate(DIRECTIONS):
        run = runs.new_run(study, direction, REVENUE, inputs.search_settings)
        run.cpu_s, run.solver_runs, run.findings = cpu_s / 2, found.solver_runs // 2, None if side else found.findings
        point = OperatingPoint.of(
            found.limits[side], np.array(rates[direction]), np.array(rates[f"expected_{direction}"])
        )
        if found.sellable_mbps is not None:
            point.packed_sellable_rates = packing.pack_rates(np.minimum(found.sellable_mbps[side], rates[direction]))
        results.append((run, point))
    return results


def rates_under(study: Study, limits: Sequence[Sequence[Any]]) -> Rates:
    rates = {}
    for way, own in zip(DIRECTIONS, limits, strict=True):
        for key, mbps in zip((way, f"expected_{way}"), study.rates_mbps(way, own), strict=True):
            rates[key] = packing.unpack_rates(packing.pack_rates(mbps)).tolist()
    return rates


def _reach_mbps(inputs: Inputs, now: InForce) -> list[list[float]]:
    """Down and up: what each line could be promised if it alone ordered."""
    study, market = inputs.study, inputs.market
    if not study.bundle.is_plausible:
        return [rates_under(study, now.settings)[way] for way in DIRECTIONS]
    from dsm.demand.orders import Orders  # numba is slow to load
    from dsm.plausible import channels_of

    library, owed_mbps = library_of(study.bundle, inputs.shares), market.least_mbps(now.owed(market))
    reach_mbps = Orders(channels_of(study.bundle), now.settings, library, owed_mbps).reach_mbps(
        market.needs_mbps(np.arange(len(market.catalogue.tiers)))
    )
    return reach_mbps.tolist()


def recheck(study: Study, rates: Rates | None = None) -> None:
    """The plan in force has just changed. Qualifications follow at once, and a new recommendation later.

    Call with the study locked. `rates` are those under its settings on today's plant, if they are known.
    """
    was_shown = Outlook.objects.filter(
        study=study, shown_rates=F("wanted_rates"), shown_fingerprint=study.fingerprint
    ).exists()
    queue_outdated([study], fill_gaps=True)
    if was_shown and (results := current_results(study)).is_complete:
        now, outlook = InForce.of(study), Outlook.objects.get(study=study)
        outlook.rechecked_mbps = (rates or rates_under(study, now.settings)) if now else None
        outlook.reach_mbps = None  # until it is worked out under the new plan
        _publish(outlook, Inputs.of([study])[0], Candidates(results), now, is_searched=False)


def on_run_stored(sender: object, study: Study, **kwargs: Any) -> None:
    refresh(study)


def refresh(study: Study, force: bool = False) -> None:
    """Show what the search has found, once the study's first points are there too. Call with the study locked."""
    outlook = Outlook.objects.filter(study=study, searched_inputs=F("wanted_inputs")).first()
    if outlook is None or study.retired or (outlook.is_current and outlook.down_id and not force):
        return
    if not (results := current_results(study)).is_complete:
        return
    (inputs,) = Inputs.of([study])
    if inputs.digest == outlook.searched_inputs:  # or a change is on its way to us
        _publish(outlook, inputs, Candidates(results, inputs.market), InForce.of(study), is_searched=True)
        confidence.queue_for_recommended(study)


def _publish(outlook: Outlook, inputs: Inputs, candidates: Candidates, now: InForce, is_searched: bool) -> None:
    study, best = inputs.study, candidates.recommended
    _keep_room_under_static_spectra(candidates)
    rows, promises = qualify(study, candidates, now, outlook, is_searched)
    fields = [field.name for field in Qualification._meta.fields if field.name not in ("id", "reported_tier")]
    # A line that has joined another study keeps its row, and with it the tier of the last nightly report.
    study.qualifications.exclude(Exists(Member.objects.filter(line_name=OuterRef("line_name")))).delete()
    Qualification.objects.bulk_create(rows, update_conflicts=True, update_fields=fields, unique_fields=["line_name"])
    checked = ["holds", "cause", "tier", "down_mbps", "up_mbps", "checked_at"]
    Promise.objects.bulk_create(promises, update_conflicts=True, update_fields=checked, unique_fields=["id"])
    # Not `save`, which would undo a change of the wanted inputs that has been committed meanwhile.
    Outlook.objects.filter(study=study).update(
        down=best.down,
        up=best.up,
        rechecked_mbps=outlook.rechecked_mbps,
        reach_mbps=outlook.reach_mbps,
        shown_inputs=inputs.digest if is_searched else F("shown_inputs"),
        shown_rates=inputs.rates_digest,
        shown_fingerprint=study.fingerprint,
        static_revenue=sum(row.static_revenue for row in rows),
        back_off_revenue=candidates.back_off_revenue,
        recommended_revenue=best.revenue,
        planned_revenue=sum(row.planned_revenue for row in rows),
        unserved_count=sum(not row.keeps_present_tier for row in rows),
        broken_count=sum(not promise.holds for promise in promises),
    )


def _keep_room_under_static_spectra(candidates: Candidates) -> None:
    """As the recommended plan does, so that the two compare."""
    for direction, mbps in zip(DIRECTIONS, candidates.findings.get("static", ()), strict=False):
        point = candidates.static.point(direction)
        point.packed_sellable_rates = packing.pack_rates(np.minimum(mbps, point.net_mbps))
        point.save(update_fields=["packed_sellable_rates"])
