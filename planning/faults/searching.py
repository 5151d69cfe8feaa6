"""The job that searches an office, and all that sets it off."""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from dsm.progress import Progress
from inventory import changes
from inventory.models import ChannelEstimate, Line, ReportHistory, Site, SiteKind
from inventory.models.reports import utc_offset_s
from inventory.snapshot import office_ids as all_office_ids
from inventory.validation.reach import connected_sites, rows_where
from optimizer import signals
from optimizer.models import Job, Study
from optimizer.queue import jobs
from optimizer.queue.handlers import Save
from planning.faults import conditions, webhook
from planning.faults.reading import Office
from planning.models import FaultSearch
from planning.qualification.diagnoses import doubts_changed

JOB_KIND = "faults"
SEARCH_VERSION = 1  # raise it when the same reports would give other faults


def listen() -> None:
    changes.reports_arriving.connect(on_reports)
    changes.plant_changed.connect(on_plant_changed)
    doubts_changed.connect(on_doubts_changed)
    signals.everything_checked.connect(on_everything_checked)


def on_reports(sender: object, histories: Mapping[int, Any], **kwargs: Any) -> None:
    """A night without news for the studies may still confirm a fault or a repair."""
    sites = connected_sites(Line.objects.filter(pk=next(iter(histories))).values_list("end", flat=True))
    _queue([key for key, kind in sites.items() if kind == SiteKind.OFFICE])


def on_plant_changed(sender: object, office_ids: Iterable[int] | None, touches_studies: bool = True, **_: Any) -> None:
    if touches_studies and not conditions.is_being_written():
        _queue(_measured(all_office_ids() if office_ids is None else office_ids))


def on_doubts_changed(sender: object, study: Study, **kwargs: Any) -> None:
    _queue([study.office_id], Job.Priority.FIRST_POINTS)  # once, behind the office's other studies


def on_everything_checked(sender: object, **kwargs: Any) -> None:
    """Makes up for a new release, new settings, and searches and messages that failed."""
    current = set(FaultSearch.objects.filter(version=_version()).values_list("pk", flat=True))
    ended = Job.objects.filter(kind=JOB_KIND, state__in=[Job.State.FAILED, Job.State.CANCELLED])
    missed = {arguments["office"] for arguments in ended.values_list("arguments", flat=True)}
    ended.delete()
    _queue(_measured(key for key in all_office_ids() if key in missed or key not in current))
    webhook.queue()


def unfinished() -> QuerySet[Job]:
    return Job.objects.filter(kind=JOB_KIND, state__in=Job.UNFINISHED)


def gaps() -> str:
    """Why the faults on record may not be those of the reports; empty if they are."""
    waiting = Job.objects.filter(kind=JOB_KIND, state__in=[*Job.UNFINISHED, Job.State.FAILED])
    count = waiting.order_by().values("key").distinct().count()
    return f"The search for faults has not finished under {count} office{'s' * (count != 1)}." if count else ""


def handle(job: Job, progress: Progress) -> Save:
    from dsm.faults.search import Search  # SciPy and numba are slow to load
    from planning.faults.recording import Recording

    office, version = Office.read(job.arguments["office"]), _version()
    search = Search(office.bundle, list(office.pasts.values()), utc_offset_s()) if office.newest_s else None
    findings = search.findings if search else []
    recording = Recording(office, search, [*findings, *office.wrong_records(findings)])
    return lambda: recording.save(version)


def _version() -> int:
    return zlib.crc32(repr((SEARCH_VERSION, settings.TAKE_UP, settings.TROUBLE_PRICE)).encode()) >> 1


def _measured(office_ids: Iterable[int]) -> list[int]:
    """Those with a report or a capture, or that had one."""
    tables = [table.objects.all() for table in (ReportHistory, ChannelEstimate) if table.objects.exists()]
    searched = set(FaultSearch.objects.values_list("pk", flat=True))

    def has_any(key: int) -> bool:
        sites = connected_sites([key]) if tables else {}
        return any(next(rows_where(rows, "line__end", sites, "pk"), None) for rows in tables)

    return [key for key in office_ids if key in searched or has_any(key)]


def _queue(office_ids: Iterable[int], priority: int = Job.Priority.UPKEEP) -> None:
    """Ahead of the studies, which then know of the faults."""
    offices = rows_where(Site.objects.filter(kind=SiteKind.OFFICE), "pk", office_ids, "pk", "name")
    same = {"kind": JOB_KIND, "priority": priority}
    jobs.enqueue(
        [
            Job(key=f"{JOB_KIND}/{key}", title=f"Search for faults under {name}", arguments={"office": key}, **same)
            for key, name in sorted(offices)
        ]
    )
