from django import template

from planning.models import LineDiagnosis, Qualification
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
