"""Each study's offers as a table. They count its lines, so they stand while all of its lines' answers do."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet, Subquery

from optimizer.models import Study
from planning.base.freshness import studies_with_state
from planning.models import Qualification
from planning.offers.listing import listed, stored_offers
from planning.qualification.qualifications import AGE_COLUMNS, age_cells, withheld

COLUMNS = ("study", "offer", "tier", "lines", *AGE_COLUMNS)


def with_standing_offers(studies: QuerySet[Study]) -> QuerySet[Any]:
    """A study that has split off has none yet: its lines are still counted in the study that they left."""
    oldest = Qualification.objects.filter(study=OuterRef("pk")).order_by("as_of").values("as_of")[:1]
    return (
        studies_with_state()
        .filter(~Exists(withheld(studies).filter(study=OuterRef("pk"))), pk__in=studies.values("pk"))
        .annotate(as_of=Subquery(oldest))
    )


def export_rows(standing: QuerySet[Any]) -> Iterator[tuple[object, ...]]:
    for name, stored, as_of, state in standing.values_list("name", "recommendation__offers", "as_of", "state"):
        for offer in listed(stored_offers(stored or [])):
            mix = offer.tally.mix
            for tier, count, dearer in zip(offer.tally.tiers, mix, [*mix, 0][1:], strict=True):
                yield name, offer.name, tier, count - dearer, *age_cells(as_of, state == "current")
