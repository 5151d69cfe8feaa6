from django import template
from django.conf import settings

from planning.base.market import ROOM_IS_KEPT, market_of, why_no_more
from planning.models import LineDiagnosis, Promise, Qualification
from planning.qualification.diagnoses import diagnoses
from planning.qualification.qualifications import qualifications

register = template.Library()
FEWEST_TRIALS, MOST_TRIALS = 10, 5000


@register.simple_tag
def qualification_of(line_name: str) -> Qualification | None:
    """For the inventory's line page, which may not import from this layer."""
    return qualifications().select_related("study").filter(line_name=line_name).first()


@register.simple_tag
def diagnosis_of(line_name: str) -> LineDiagnosis | None:
    return diagnoses().filter(line_name=line_name).first()


@register.simple_tag
def why_no_dearer_tier(found: Qualification) -> str:
    market, promise = market_of([found.line_name]), Promise.objects.filter(line_name=found.line_name).first()
    cause = (
        "its plan gave it less, and no report has proved more" if promise and not promise.is_proved else ROOM_IS_KEPT
    )
    return why_no_more(
        market, market.catalogue.index(found.tier), found.planned_down_mbps, found.planned_up_mbps, cause
    )


@register.simple_tag
def earned_confidence() -> str:
    """What is known of the promises to lines without a report. Empty if every rated line has one."""
    if not diagnoses().filter(is_reported=False).exists():
        return ""
    rows = diagnoses().filter(trials__isnull=False).values_list("trials", flat=True)[:MOST_TRIALS]
    held = [promised <= reported for each in rows if each for reported, _, promised in filter(None, [each.get("down")])]
    if len(held) < FEWEST_TRIALS:
        return (
            "Without a report, a promised rate is an estimate from the records. Real networks have slow lines that no "
            "record shows, and too few lines have reported to tell how many."
        )
    return (
        f"Promises to lines without a report held for {100 * sum(held) // len(held)} % of {len(held):,} lines whose "
        f"reports were left out to test that. The aim is {100 * settings.CONFIDENCE:g} %."
    )
