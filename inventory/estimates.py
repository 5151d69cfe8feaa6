"""Which of a line's estimates count. They are combined on reading, so deleting or redating one needs no repair."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import F, Window
from django.db.models.functions import RowNumber

from dsm.channel.agreement import Standing, combined
from dsm.channel.estimate import ToneEstimate
from inventory.models import ChannelEstimate
from inventory.validation.reach import batches, rows_where


class _Candidate(NamedTuple):
    line_id: int
    line_name: str
    pk: int
    source: str
    tones: ToneEstimate


def estimates_at(site_ids: Iterable[int]) -> dict[str, ToneEstimate]:
    """By name, what is known of the measured lines that end at these sites."""
    return {rows[0].line_name: combined(row.tones for row in rows)[0] for rows in _candidates("line__end", site_ids)}


def counting(line_id: int) -> set[int]:
    """The keys of those estimates of the line that contribute."""
    return {row.pk for row in _with_standing([line_id], "counts")}


def superseded(line_ids: Iterable[int]) -> dict[int, tuple[int, str]]:
    """By key, the line and source of estimates that are set aside because of a contradiction with a newer one."""
    return {row.pk: (row.line_id, row.source) for row in _with_standing(line_ids, "contradicted")}


def _with_standing(line_ids: Iterable[int], wanted: Standing) -> list[_Candidate]:
    return [
        row
        for rows in _candidates("line", line_ids)
        for row, standing in zip(rows, combined(row.tones for row in rows)[1], strict=True)
        if standing == wanted
    ]


def _candidates(lookup: str, keys: Iterable[int]) -> Iterable[list[_Candidate]]:
    """For each line, its newest estimate of each kind of contents, newest first: a few rows, however long its past."""
    rank = Window(RowNumber(), partition_by=[F("line"), F("contents")], order_by=["-measured_at", "-pk"])
    newest = ChannelEstimate.objects.annotate(rank=rank).filter(rank=1).order_by()
    # In two steps, so that the database does not sort the bulky levels of every old row.
    pks = [
        pk for batch in batches(keys) for pk in newest.filter(**{f"{lookup}__in": batch}).values_list("pk", flat=True)
    ]
    rows = rows_where(
        ChannelEstimate.objects.all(), "pk", pks, "measured_at", "pk", "line", "line__name", "source", "levels"
    )
    by_line = defaultdict(list)
    for _, pk, line_id, line_name, source, levels in sorted(rows, reverse=True):
        by_line[line_id].append(_Candidate(line_id, line_name, pk, source, ChannelEstimate(levels=levels).tones))
    return by_line.values()
