from typing import Any

from django import template

from inventory.models import Line
from planning.figures.evenings import evenings_figure
from planning.stability import overview
from planning.stability.lines import watched_lines

register = template.Library()


@register.simple_tag
def stability_of(line: Line) -> dict[str, Any]:
    """For the inventory's line page, which may not import from this layer."""
    watched = next(watched_lines([line.pk]), None)
    is_known = watched and any(mood != "unknown" for mood in watched.moods)
    return {
        "story": overview.stories([line]).get(line.pk),
        "figure": evenings_figure(watched) if watched and is_known else None,
    }


@register.simple_tag
def blind_spot() -> str:
    return overview.blind_spot()
