"""Keeps each study's recommended plan, its lines' qualifications and the recheck of its promises up to date."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.models import Exists, F, OuterRef

from dsm.channel.bundle import DIRECTIONS, Direction, Pair
from dsm.masks import Equipment, LineLimits
from dsm.progress import Progress
from inventory.models import Line
from optimizer import packing, runs
from optimizer.models import Job, Member, OperatingPoint, Run, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from optimizer.recipes import REVENUE, digest
from optimizer.results import current_results
from planning import confidence, diagnoses
from planning.candidates import Candidates
from planning.market import Market, load_catalogue
from planning.models import LineDiagnosis, Outlook, Plan, PlanLine, Promise, Qualification
from planning.qualifications import promises_of, qualify

JOB_KIND = "outlook"


@dataclass(frozen=True, eq=False)
class Inputs:
    study: Study
    market: Market
    promised: list[int | None]  # each line's PlanLine id

    @classmethod
    def of(cls, studies: Sequence[Study]) -> list["Inputs"]:
        names = Member.objects.filter(study__in=studies).values("line_name")
        catalogue = load_catalogue()
        tiers = dict(Line.objects.filter(name__in=names).values_list("name", "tier__name"))
        promised = dict(Promise.objects.filter(line_name__in=names).values_list("line_name", "plan_line_id"))
        faulty = set(
            LineDiagnosis.objects.filter(line_name__in=names).exclude(fault="").values_list("line_name", flat=True)
        )
        return [
            cls(study, Market.among(catalogue, tiers, study.line_names, faulty), [*map(promised.get, study.line_names)])
            for study in studies
        ]

    @property
    def search_settings(self) -> dict[str, Any]:
        return {"catalogue": self.market.catalogue.tiers, "present": self.market.present.tolist()}

    @property
    def digest(self) -> str:
        return digest(self.study.fingerprint, self.search_settings, self.promised)


def on_studies_checked(sender: object, studies: Sequence[Study], fill_gaps: bool, **kwargs: Any) -> None:
    queue_outdated(studies, fill_gaps)


def queue_outdated(studies: Sequence[Study], fill_gaps: bool = False) -> None:
    known = dict(Outlook.objects.filter(study__in=studies).values_list("pk", "wanted_inputs"))
    wanted = [Outlook(study=inputs.study, wanted_inputs=inputs.digest) for inputs in Inputs.of(studies)]
    wanted = [outlook for outlook in wanted if fill_gaps or known.get(outlook.pk) != outlook.wanted_inputs]
    Outlook.objects.bulk_create(wanted, update_conflicts=True, update_fields=["wanted_inputs"], unique_fields=["study"])
    outdated = Outlook.objects.filter(pk__in=[outlook.pk for outlook in wanted]).exclude(
        shown_inputs=F("wanted_inputs"), searched_inputs=F("wanted_inputs"), down__isnull=False, up__isnull=False
    )
    first, title = Job.Priority.FIRST_POINTS, "Recommended plan"
    ids = outdated.order_by("pk").values_list("pk", flat=True)
    new_jobs = [Job(kind=JOB_KIND, key=f"outlook/{pk}", title=title, study_id=pk, priority=first) for pk in ids]
    jobs.enqueue(new_jobs, delay_s=settings.JOB_SETTLE_S)


def handle(job: Job, progress: Progress) -> Save:
    """Search for the highest revenue, and rate the approved masks on today's plant."""
    study = job.current_study()
    (inputs,) = Inputs.of([study])
    equipment = {direction: study.equipment(direction) for direction in DIRECTIONS}
    searched = runs.find_run(study, "down", REVENUE, inputs.search_settings)
    found = [] if searched else _search_revenue(inputs, equipment, progress)
    rechecked = _rates_in_force(study, equipment) if any(inputs.promised) else None
    findings = diagnoses.examine(study)

    def save() -> None:
        study_now = Study.objects.locked(study.pk)
        if study_now.fingerprint == study.fingerprint:
            diagnoses.store(study, findings)
        if found:
            study.runs.filter(method=REVENUE, fingerprint=study.fingerprint).delete()
        for run, point in found:
            runs.store_run(run, [point])
        still_wanted = Outlook.objects.filter(study=study, wanted_inputs=inputs.digest)
        still_wanted.update(searched_inputs=inputs.digest, rechecked_mbps=rechecked)
        refresh(study_now, force=True)

    return save


def _search_revenue(
    inputs: Inputs, equipment: dict[Direction, Equipment], progress: Progress
) -> list[tuple[Run, OperatingPoint]]:
    from dsm.selling.revenue import maximise_revenue  # numba is slow to load

    started_s, market = time.process_time(), inputs.market
    answer = maximise_revenue(equipment["down"], equipment["up"], market.catalogue, market.present, progress)
    found = []
    for direction, limits in zip(DIRECTIONS, (answer.down, answer.up), strict=True):
        run = runs.new_run(inputs.study, direction, REVENUE, inputs.search_settings)
        run.cpu_s, run.solver_runs = (time.process_time() - started_s) / 2, answer.solver_runs // 2
        found.append((run, OperatingPoint.under(equipment[direction], limits)))
    return found


def _lines_in_force(study: Study) -> list[PlanLine | None]:
    """None for a line that no plan covers, or that has changed its profile or moved to another DSLAM since."""
    promised = {name: promise.plan_line for name, promise in promises_of(study).items()}
    plans = Plan.objects.in_bulk({line.plan_id for line in promised.values()})
    planned = {(pk, pair.name): pair for pk, plan in plans.items() for pair in plan.bundle.pairs}

    def in_force(pair: Pair) -> PlanLine | None:
        if (line := promised.get(pair.name)) is None:
            return None
        then = planned[line.plan_id, pair.name]
        has_moved = then.port != pair.port and then.route != pair.route  # or the site was only renamed
        return None if has_moved or then.profile != pair.profile else line

    return [in_force(pair) for pair in study.bundle.pairs]


def _rates_in_force(study: Study, equipment: dict[Direction, Equipment]) -> dict[str, list[float]]:
    """A line without approved settings sends its static spectrum."""
    lines, rates_mbps = _lines_in_force(study), dict[str, list[float]]()
    for way in DIRECTIONS:
        limits = [line.limits(way) if line else LineLimits() for line in lines]
        for key, rates in zip((way, f"expected_{way}"), equipment[way].rates_mbps(limits), strict=True):
            rates_mbps[key] = packing.unpack_rates(packing.pack_rates(rates)).tolist()
    return rates_mbps


def adopt(plan: Plan) -> None:
    """A plan has just been approved. Its rates are those of today's plant, so they need no recheck."""
    study, lines = plan.study, plan.lines.all()
    digest_now = Inputs.of([study])[0].digest
    keys = (*DIRECTIONS, *(f"expected_{way}" for way in DIRECTIONS))
    rates_mbps = {key: [getattr(line, f"{key}_mbps") for line in lines] for key in keys}
    searched = Outlook.objects.filter(study=study, searched_inputs=F("wanted_inputs"))
    searched.update(wanted_inputs=digest_now, searched_inputs=digest_now, rechecked_mbps=rates_mbps)
    refresh(study)
    queue_outdated([study], fill_gaps=True)


def on_run_stored(sender: object, study: Study, **kwargs: Any) -> None:
    refresh(study)


def refresh(study: Study, force: bool = False) -> None:
    """Choose the recommended pair among all current points. Call with the study locked."""
    outlook = Outlook.objects.filter(study=study, searched_inputs=F("wanted_inputs")).first()
    if outlook is None or study.retired or not (results := current_results(study)).is_complete:
        return
    (inputs,) = Inputs.of([study])
    if inputs.digest != outlook.searched_inputs:
        return  # a change is on its way to us
    candidates = Candidates(results, inputs.market)
    best = candidates.recommended
    if outlook.is_current and (outlook.down_id, outlook.up_id) == (best.down.pk, best.up.pk) and not force:
        return
    rows, promises = qualify(study, candidates, outlook.rechecked_mbps)
    fields = [field.name for field in Qualification._meta.fields if field.name not in ("id", "reported_tier")]
    # A line that has joined another study keeps its row, and with it the tier of the last nightly report.
    study.qualifications.exclude(Exists(Member.objects.filter(line_name=OuterRef("line_name")))).delete()
    Qualification.objects.bulk_create(rows, update_conflicts=True, update_fields=fields, unique_fields=["line_name"])
    Promise.objects.bulk_update(promises, ["holds", "down_mbps", "up_mbps", "checked_at"])

    catalogue = inputs.market.catalogue
    # Not `save`, which would undo a change of the wanted inputs that has been committed meanwhile.
    Outlook.objects.filter(study=study).update(
        down=best.down,
        up=best.up,
        shown_inputs=inputs.digest,
        static_revenue=candidates.static.revenue,
        recommended_revenue=best.revenue,
        planned_revenue=sum(float(catalogue.price[catalogue.index(row.tier)]) for row in rows),
        unserved_count=sum(not row.keeps_present_tier for row in rows),
        broken_count=sum(not promise.holds for promise in promises),
    )
    confidence.queue_for_recommended(study)
