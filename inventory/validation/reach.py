"""Which sites hang together, asked of the database so that the cost follows the answer and not the plant."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

from django.db import connection
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

T = TypeVar("T")

SHORT_LIST = 50
BATCH_SIZE = 900  # under the lowest limit on query parameters that a supported database has

# UNION drops sites already seen, so the walk also ends on a plant that holds a loop.
_WALK = """
    WITH RECURSIVE reached(id) AS (
        SELECT id FROM inventory_site WHERE id IN ({seeds})
        UNION
        SELECT CASE WHEN cable.start_id = reached.id THEN cable.end_id ELSE cable.start_id END
        FROM reached JOIN inventory_cable cable ON cable.start_id = reached.id OR cable.end_id = reached.id
        {only}
    )
    SELECT site.id, site.kind FROM reached JOIN inventory_site site ON site.id = reached.id
"""


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, BATCH_SIZE)):
        yield batch


def rows_where(rows: QuerySet[Any], lookup: str, keys: Iterable[Any], *fields: str) -> Iterator[tuple[Any, ...]]:
    """`values_list` for any number of keys."""
    for batch in batches(keys):
        yield from rows.filter(**{f"{lookup}__in": _as_one_parameter(batch)}).order_by().values_list(*fields)


def _as_one_parameter(keys: list[Any]) -> list[Any] | RawSQL:
    """A long list of ids takes PostgreSQL and Django longer to prepare than to look up."""
    if connection.vendor == "postgresql" and len(keys) > SHORT_LIST and all(type(key) is int for key in keys):
        return RawSQL("SELECT unnest(%s::bigint[])", [keys])
    return keys


def connected_sites(site_ids: Iterable[int], through_offices: bool = True) -> dict[int, str]:
    """The kind, by id, of these sites and of every site that cables join to them."""
    only = "" if through_offices else "JOIN inventory_site here ON here.id = reached.id AND here.kind <> 'co'"
    kinds: dict[int, str] = {}
    with connection.cursor() as cursor:
        for batch in batches(site_id for site_id in set(site_ids) if site_id not in kinds):
            cursor.execute(_WALK.format(seeds=", ".join(["%s"] * len(batch)), only=only), batch)
            kinds.update(cursor.fetchall())
    return kinds


def follow_names(model: Any, field: str, new_names: Mapping[str, str | None], **only: Any) -> None:
    """Rewrites a column that holds records' names. Names may swap. Where it is the key, a row goes with its record."""
    rows, is_key = model.objects.filter(**only), model._meta.get_field(field).unique
    moves = {old: new for old, new in new_names.items() if new is not None}
    if is_key:
        for batch in batches((new_names.keys() - moves.keys()) | (set(moves.values()) - new_names.keys())):
            rows.filter(**{f"{field}__in": batch}).delete()
    parked = {old: f"\n{number}" for number, old in enumerate(moves)}  # no name holds a line break
    for step in (parked, {parked[old]: new for old, new in moves.items()}):
        for old, new in step.items():
            rows.filter(**{field: old}).update(**{field: new})
