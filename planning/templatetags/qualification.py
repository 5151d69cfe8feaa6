from django import template

from planning.base.market import ROOM_IS_KEPT, market_of, why_no_more
from planning.models import LineDiagnosis, Promise, Qualification
from planning.qualification.diagnoses import diagnoses
from planning.qualification.qualifications import qualifications

register = template.Library()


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
