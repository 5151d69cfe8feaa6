"""What the other lines' reports say of a line's own: whose modems were off, and which days were stormy."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from dsm.channel.bundle import Bundle, Hop, Pair
from dsm.measurement.reports import Report
from dsm.measurement.reports.evenings import EVENING_PEAK_S, STATIC, day_of, settings_at
from dsm.measurement.reports.report import DAY_S
from dsm.measurement.reports.storms import with_shared_days
from dsm.measurement.reports.summarising import Poll, poll_of
from inventory.models import ReportHistory
from inventory.ports.history import settings_of_lines
from inventory.validation.reach import rows_where


class ModemsOff:
    def __init__(self, bundle: Bundle, fresh: Mapping[str, list[Report]], utc_offset_s: float) -> None:
        """`fresh` are the histories at hand, by line name. Those of these lines' other neighbours are read."""
        hops = {hop for pair in bundle.pairs if pair.name in fresh for hop in pair.route}
        near = [pair for pair in bundle.pairs if not hops.isdisjoint(pair.route)]
        others = [pair.name for pair in near if pair.name not in fresh]
        rows = rows_where(ReportHistory.objects.all(), "line__name", others, "line__name", "packed_reports")
        histories = {name: ReportHistory(packed_reports=packed).reports for name, packed in rows} | dict(fresh)
        self._by_hop = defaultdict[Hop, dict[str, set[Poll]]](dict)
        for pair in near:
            if polls := {poll_of(each, utc_offset_s) for each in histories.get(pair.name, ()) if each.is_out_of_sync}:
                for hop in pair.route:
                    self._by_hop[hop][pair.lasting_name] = polls

    def beside(self, pair: Pair) -> dict[str, set[Poll]]:
        """By lasting name."""
        off = (each for hop in pair.route for each in self._by_hop.get(hop, {}).items())
        return {name: polls for name, polls in off if name != pair.lasting_name}


def with_storms_marked(
    histories: Mapping[int, list[Report]], sites: Mapping[int, str], arriving: Iterable[Report], utc_offset_s: float
) -> dict[int, list[Report]]:
    """The histories that change. `sites` are the lines' serving ones."""
    counted = (each for each in arriving if (each.errored_seconds, each.retrains) != (None, None))
    days, by_site = {day_of(each.unix_time, utc_offset_s) for each in counted}, defaultdict[str, dict](dict)
    for key in histories.keys() & sites.keys() if days else ():
        by_site[sites[key]][key] = histories[key]
    changed: dict[int, list[Report]] = {}
    for own in by_site.values():
        changed |= with_shared_days(own, days, utc_offset_s, partial(_uncut, own, utc_offset_s))
    return changed


def _uncut(line_keys: Collection[int], utc_offset_s: float, day: int) -> set[int]:
    loadings, peak_s = settings_of_lines(line_keys), day * DAY_S + EVENING_PEAK_S - utc_offset_s
    return {key for key in line_keys if not (had := settings_at(loadings.get(key, ()), peak_s)) or had.masks == STATIC}
