"""Lines name their DSLAM by text, in any spelling, or else by their site. This finds and renames them."""

from collections.abc import Collection, Iterator

from django.db.models import Q, QuerySet

from inventory.changes import changing, renamed
from inventory.models import Dslam, Line
from inventory.names import loosely


def spellings_on_lines(dslams: Collection[str]) -> Iterator[tuple[str, int]]:
    """Each `dslam` text and site id under which lines are on one of these DSLAMs."""
    wanted = set(map(loosely, set(dslams)))
    rows = Line.objects.order_by().values_list("dslam", "port", "port__name").distinct() if wanted else ()
    return ((dslam, site_id) for dslam, site_id, site in rows if loosely(dslam or site) in wanted)


def lines_on(dslam: str) -> QuerySet[Line]:
    found = list(spellings_on_lines([dslam]))
    unnamed = Q(dslam="", port__in={site_id for text, site_id in found if not text})
    return Line.objects.filter(unnamed | Q(dslam__in={text for text, _ in found if text}))


def rename_on_lines(old: str, new: str) -> None:
    """The signal goes first, so that its receivers do not take the lines for moved."""
    with changing():
        renamed.send(sender=Dslam, new_names={old: new})
        lines_on(old).update(dslam=new)
