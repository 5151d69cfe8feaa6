"""Whether stored figures still describe today's plant. Pages and the API all ask here."""

from typing import Any

from django.db.models import BooleanField, Case, Exists, ExpressionWrapper, F, OuterRef, Q, QuerySet, Value, When

from optimizer.models import Job, LineAtRisk, PendingChange, Study
from planning.models import Recommendation

UNSETTLED = ("queued", "running", "stale")
STATES = ("current", *UNSETTLED, "failed")


def is_outdated(study: Study, fingerprint: str, **changes: bool) -> bool:
    pending = PendingChange.objects.filter(office_id=study.office_id, **changes)
    return study.retired or study.fingerprint != fingerprint or pending.exists()


def follows_plant(study: str = "", **changes: bool) -> Q:
    """The study has lines, and no change is on its way to it. `study` is the path to it, such as "run__study__"."""
    pending = PendingChange.objects.filter(office_id=OuterRef(f"{study}office_id"), **changes)
    return Q(~Exists(pending), **{f"{study}retired": False})


def is_out_of_reach(study: str, line_name: str) -> Q:
    """The study has lines, and no change on its way to it could lower this line's rates. Both are paths."""
    at_risk = LineAtRisk.objects.filter(line_name=OuterRef(line_name))
    return follows_plant(study, moves_rates=True, risks_every_line=True) & Q(~Exists(at_risk))


def run_is_current(run: str = "") -> ExpressionWrapper:
    same_inputs = Q(**{f"{run}fingerprint": F(f"{run}study__fingerprint")})
    return ExpressionWrapper(same_inputs & follows_plant(f"{run}study__"), output_field=BooleanField())


def is_being_computed(study: Any) -> bool:
    """Of one of `studies_with_state`."""
    return study.state in Job.UNFINISHED


def studies_with_state() -> QuerySet[Any]:
    """A study is only `current` once its recommended plan is, which an empty queue does not prove."""
    shown = Recommendation.objects.filter(
        study=OuterRef("pk"), shown_inputs=F("wanted_inputs"), shown_rates=F("wanted_rates")
    )
    studies: QuerySet[Any] = Study.objects.with_state()
    finished, idle = When(Exists(shown), retired=False, then=F("state")), When(state="current", then=Value("stale"))
    return studies.annotate(state=Case(finished, idle, default=F("state")))
