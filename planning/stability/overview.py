"""The network's stability, what its reports leave unseen, and the story of each rollback."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import Count, F, Q, QuerySet

from dsm.assignment.library import profile_name
from inventory.models import Line, LineStatus, Port, ReportHistory
from optimizer.models import StudyLine
from planning.models import Promise, Qualification, Remedy, Rollback, Stability

COLUMNS = (
    *("line", "stability", "bad_evenings", "evenings", "tier"),
    *("began_with_plan", "rolled_back_for", "sales_at_risk", "remedy", "proposed_remedy"),
)
NO_COUNTERS = (
    "The reports give neither errored seconds nor retrains. So plans cannot allow for the evening's noise, and a line "
    "that they trouble is rolled back only if its rate falls short. Add those columns."
)
NIGHTS_ONLY = (
    "The reports come from the night, when homes are quiet. Evening noise then shows only once it causes errors, so "
    "plans find a line's limit later, and a promise can be too high for the evening. Add a report from about 20:30."
)


class Story(NamedTuple):
    rollback: Rollback
    troubling: str  # the names of the spectrum profiles
    restored: str
    is_loaded: bool
    sales_at_risk: list[tuple[str, str]]  # line and paid tier
    offers_lost: list[tuple[str, str]]  # line and planned tier


def in_use(rows: QuerySet[Any]) -> QuerySet[Any]:
    return rows.exclude(line__status=LineStatus.CEASED)


def counts() -> dict[str, int]:
    """Of the lines, by word."""
    found = dict(in_use(Stability.objects.all()).values_list("word").annotate(Count("pk")))
    return found | {"unknown": Line.objects.exclude(status=LineStatus.CEASED).count() - sum(found.values())}


def blind_spot() -> str:
    """What the reports of most lines lack; empty if nothing, or if there are no reports."""
    reported = in_use(ReportHistory.objects.all()).count()
    seen = in_use(Stability.objects.all()).aggregate(ever=Count("pk"), busy=Count("pk", filter=Q(has_busy_hour=True)))
    return NO_COUNTERS if 2 * seen["ever"] < reported else NIGHTS_ONLY if 2 * seen["busy"] < reported else ""


def lines_to_look_at() -> QuerySet[Line]:
    """The worst first."""
    unsound = Q(stability__word__in=[word for word in Stability.Word if word != Stability.Word.STABLE])
    lines = Line.objects.filter(unsound | Q(remedy__isnull=False) | Q(pk__in=Rollback.objects.values("line")))
    lines = lines.exclude(status=LineStatus.CEASED).select_related("stability", "remedy", "tier")
    return lines.order_by(F("stability__bad_count").desc(nulls_last=True), "name")


def stories(lines: Sequence[Line]) -> dict[int, Story]:
    """Of each line's last rollback, by its key."""
    last = {each.line_id: each for each in Rollback.objects.filter(line__in=lines).select_related("line__profile")}
    return {key: _story(rollback) for key, rollback in last.items()}


def _story(rollback: Rollback) -> Story:
    line, profile = rollback.line, rollback.line.profile.struct()
    port, near = Port.objects.filter(line=line).first(), _neighbours(line.name)
    # What static spectra would not carry either was sold on the plan.
    failing = Qualification.objects.filter(line_name__in=near, keeps_present_tier=False)
    kept_before = Promise.objects.filter(line_name__in=near, plan_line__keeps_present_tier=True).values("line_name")
    rests_on_plan = Q(line_name__in=kept_before) | Q(planned_down_mbps__gt=F("static_down_mbps"))
    sales = list(failing.filter(rests_on_plan).values_list("line_name", "present_tier"))
    broken = Promise.objects.filter(line_name__in=near, holds=False).exclude(line_name__in=failing.values("line_name"))
    wishing = Line.objects.filter(name__in=near, wanted_tier__isnull=False).values("name")
    return Story(
        rollback,
        profile_name(profile, *rollback.troubling_masks),
        profile_name(profile, *rollback.restored_masks),
        not (port and port.is_waiting),
        sales,
        list(broken.filter(line_name__in=wishing).order_by("line_name").values_list("line_name", "plan_line__tier")),
    )


def _neighbours(line_name: str) -> list[str]:
    if not (member := StudyLine.objects.select_related("study").filter(line_name=line_name).first()):
        return []
    pairs = member.study.bundle.pairs
    hops = {hop for pair in pairs if pair.name == line_name for hop in pair.route}
    return [pair.name for pair in pairs if pair.name != line_name and not hops.isdisjoint(pair.route)]


def export_rows() -> Iterator[tuple[object, ...]]:
    for line in lines_to_look_at().iterator():
        stability: Stability | None = getattr(line, "stability", None)
        remedy: Remedy | None = getattr(line, "remedy", None)
        story, proposal = stories([line]).get(line.pk), stability and stability.proposal
        yield (
            line.name,
            *((stability.word, stability.bad_count, stability.evening_count) if stability else ("unknown", None, None)),
            line.tier and line.tier.name,
            *((story.rollback.plan_id, story.rollback.sign) if story else (None, None)),
            story and " ".join(name for name, _ in story.sales_at_risk),
            remedy and str(remedy),
            str(proposal.treatment) if proposal else None,
        )
