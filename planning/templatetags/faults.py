from django import template
from django.db.models import QuerySet

from planning.models import Fault
from planning.models.faults import KINDS

register = template.Library()


@register.simple_tag
def faults_of(line_name: str) -> QuerySet[Fault]:
    """For the inventory's line page, which may not import from this layer."""
    return Fault.objects.filter(state__in=Fault.ACTIVE, lines__line__name=line_name)


@register.filter
def fault_kind(kind: str) -> str:
    return KINDS.get(kind, kind)
