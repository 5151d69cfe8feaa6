"""Applying a programme records planned work. The plant changes only when that is marked as built."""

from collections.abc import Iterator
from typing import Any

import msgspec
from django.db import transaction
from django.utils import timezone

from dsm.errors import InputError
from dsm.investment.options import COST_LABELS
from dsm.investment.programme.case import NEVER
from dsm.investment.programme.pricing import FIBRE
from dsm.investment.projects import Package
from inventory.changes import lock_plant
from inventory.importing import import_plant
from inventory.models import Cable, Line, LineStatus, Site, SiteKind
from inventory.validation.checks import some_of
from inventory.validation.reach import batches, rows_where
from optimizer import sync
from optimizer.models import PendingChange
from planning.base.sites import studies_at
from planning.models import PlannedWork, Programme, SiteProjects
from planning.scenarios import applying, state
from planning.scenarios.investment import evaluating
from planning.scenarios.investment.equipment import equipment_of

Step = PlannedWork.Step


def label_of(work: PlannedWork) -> str:
    projects = work.package or [(work.step, "")]
    return " + ".join(COST_LABELS[kind] + f" at {at}" * bool(at) for kind, at in projects)


def locked(pk: int, version: str | None) -> Programme:
    """With its findings, as the asker saw it. Call it in a transaction."""
    if not (programme := Programme.objects.select_for_update().filter(pk=pk).first()):
        raise InputError("This programme has been deleted.")
    state.refuse_if_applied(programme)
    if not programme.has_findings:
        raise InputError(programme.refusal or "This programme has not been worked out yet.")
    if version not in (None, state.version_of(programme)):
        raise InputError("Someone has changed this programme since you opened it. Look at it again.")
    return programme


def choose(programme: Programme, key: str) -> None:
    keys = [f"aim-{at}" for at in range(len(programme.findings.choices))]
    if key not in keys:
        raise InputError(f"There is no choice {key[:20]!r}. Take one of {', '.join(keys)}.")
    programme.chosen = keys.index(key)
    programme.npv = programme.choice.npv
    vars(programme).pop("ledger", None)


@transaction.atomic
def apply(pk: int, author: str, version: str | None = None, even_if_stale: bool = False) -> list[PlannedWork]:
    """It replaces what was planned and not yet built at the programme's sites.

    A night's reports make a programme stale, and a board takes longer than that. So one may insist.
    """
    lock_plant()
    if state.state_of(programme := locked(pk, version)) != "current" and not even_if_stale:
        raise InputError(applying.MOVED_ON)
    ids = dict(rows_where(Site.objects.all(), "name", programme.basis.case.named, "name", "pk"))
    with_fibre, sites = PlannedWork.sites_with(Step.FIBRE), programme.basis.case.sites
    if any(site.name not in ids or (site.bills and site.has_fibre != (ids[site.name] in with_fibre)) for site in sites):
        raise InputError(applying.MOVED_ON)
    if not (works := [work for name, site_id in ids.items() for work in _works_at(programme, name, site_id)]):
        raise InputError("This programme has nothing to apply.")
    for batch in batches(ids.values()):
        PlannedWork.objects.filter(site_id__in=batch, built_at=None).delete()
    programme.applied_at, programme.applied_by = timezone.now(), author
    programme.save(update_fields=["applied_at", "applied_by"])
    return PlannedWork.objects.bulk_create(works, 500)


def _works_at(programme: Programme, name: str, site_id: int) -> Iterator[PlannedWork]:
    site, path = programme.basis.case.named[name], programme.choice.schedule[name]
    if path == site.idle:
        return

    def work(step: str, year: int, cost: float, **more: Any) -> PlannedWork:
        origin = {"programme_id": programme.pk, "programme_name": programme.name}
        return PlannedWork(site_id=site_id, step=step, year=programme.first_year + year, cost=cost, **origin, **more)

    def ids(model: Any, names: Any) -> list[int]:
        return sorted(pk for (pk,) in rows_where(model.objects.all(), "name", names, "pk"))

    row, upgraded = SiteProjects.objects.filter(pk=site_id, share_done=1).first(), site.states[path.state]
    effects = row.evaluation.packages() if row else {}
    if site.bills and not {FIBRE, upgraded.package or FIBRE} <= effects.keys():
        raise InputError(f"The projects at {name} have been worked out anew. Work the programme out again first.")
    if path.state:
        bonded = ids(Line, effects[upgraded.package].bonded)
        yield work(Step.UPGRADE, path.upgrade, upgraded.cost, package=upgraded.package, bonded=bonded)
    if path.fibre != site.idle.fibre:
        cost = programme.ledger.fibre_cost(site, path.fibre)
        yield work(Step.FIBRE, path.fibre, cost, cables=ids(Cable, effects[FIBRE].cable_m))
    if path.off != NEVER:
        yield work(Step.SWITCH_OFF, path.off, site.switch_off_cost or 0)


def mark_built(pk: int, author: str) -> str:
    """Returns what has changed. An upgrade is made on the plant as it is now, however long ago it was planned."""
    if work := PlannedWork.objects.filter(pk=pk, step=Step.UPGRADE).first():
        sync.sync_for(studies_at(Site.objects.filter(pk=work.site_id).first()).only("office_id").first())
    with transaction.atomic():
        lock_plant()
        if not (work := PlannedWork.objects.select_for_update().filter(pk=pk, built_at=None).first()):
            raise InputError("This work has been marked as built already, or is no longer planned.")
        if not (site := Site.objects.filter(pk=work.site_id).first()):
            raise InputError("Its site has been deleted.")
        changes, outcome = applying.Changes(), "No rate has changed."
        if work.step == Step.UPGRADE:
            _upgrade(changes, work, site)
        elif work.step == Step.SWITCH_OFF:
            _switch_off(changes, site)
        if any(changes.rows.values()):
            reason = f"{label_of(work)}, built at {site}"
            report = import_plant([changes.file(work.programme_name)], removing=changes.removing, holding=reason)
            outcome = f"{'; '.join(report.counts())}."
        work.built_at, work.built_by = timezone.now(), author
        work.save()
        _plan_for_new_terminals(work)
    return outcome


def _upgrade(changes: applying.Changes, work: PlannedWork, site: Site) -> None:
    if PendingChange.objects.filter(office_id__in=studies_at(site).values("office_id")).exists():
        raise InputError("The plant is being changed. Try again in a moment.")
    package, equipment = msgspec.convert(work.package, Package), equipment_of(site)
    if gone := [at for _, at in package if at and at not in equipment.joints]:
        raise InputError(f"{some_of(gone)} is no longer a joint behind {site}. Work out a new programme.")
    single = Line.objects.filter(port=site, bonds=None, further_pairs=None)
    bonded = [name for (name,) in rows_where(single, "pk", work.bonded, "name")]
    taken = set(Line.objects.values_list("name", flat=True)) if bonded else set()
    applying.add_package(changes, package, equipment, evaluating.study_ids_of(site), bonded, taken)
    changes.leave_out_stored()


def _switch_off(changes: applying.Changes, site: Site) -> None:
    in_use = Line.objects.exclude(status=LineStatus.CEASED)
    if site.kind == SiteKind.OFFICE:
        fed = in_use.filter(port__in=evaluating.serving_sites(site)).exclude(port=site)
        if names := sorted(set(fed.values_list("port__name", flat=True))):
            raise InputError(f"{site} still feeds {some_of(names)}. Switch those off first.")
    lines = list(in_use.filter(port=site).values_list("name", flat=True))
    if lines and site.pk not in PlannedWork.sites_with(Step.FIBRE):
        raise InputError(f"{site} still serves {len(lines):,} lines, and has no fibre. Mark that as built first.")
    changes.rows["lines moved to fibre"] = {name: (name, LineStatus.CEASED.value) for name in lines}


def _plan_for_new_terminals(work: PlannedWork) -> None:
    """Their lines were to get fibre and go off with their old site's, which bears the cost."""
    for terminal in Site.objects.filter(name__in=[at for _, at in work.package if at]):
        for later in PlannedWork.objects.filter(site_id=work.site_id).exclude(step=Step.UPGRADE):
            later.pk, later.site_id, later.cost, later.cables = None, terminal.pk, 0, []
            later.save()
