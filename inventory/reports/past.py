"""An office's ports and routes as they were, from the change history. Times are Unix times."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache, cached_property
from itertools import chain
from typing import Any, NamedTuple

import msgspec

from dsm.channel.bundle import Bundle, Hop, Pair
from dsm.channel.evidence import Era, Port
from dsm.channel.limits import LineLimits
from dsm.channel.profiles import Profile as ProfileStruct
from dsm.measurement.reports.evenings import Loadings
from inventory.models import (
    DPBO_FIELDS,
    BinderAssignment,
    Cable,
    Line,
    LineStatus,
    Profile,
    Site,
    VectoringGroup,
)
from inventory.models.network import dpbo_from
from inventory.ports.history import settings_of_lines
from inventory.validation.reach import rows_where

NEVER = float("-inf")
STATIC = (LineLimits(), LineLimits())
Masks = tuple[LineLimits, LineLimits]
Values = tuple[Any, ...]
Rows = dict[int, Values]


class Moment(NamedTuple):
    """When a report was made, and when it was attached."""

    measured: float
    attached: float


class _LineState(NamedTuple):
    port_id: int
    end_id: int
    binder: int | None
    profile_id: int
    vectoring_group_id: int | None
    status: str
    pair: int | None

    def is_other_copper(self, other: "_LineState") -> bool:
        """Filling in a binder or a pair, or clearing it, moves nothing."""
        places = (self.binder, other.binder), (self.pair, other.pair)
        return self[:2] != other[:2] or any(old != new and None not in (old, new) for old, new in places)


class _Records:
    """Some fields of some rows through time. Only rows that were written after `since` have their history read."""

    def __init__(self, model: Any, keys: Iterable[int], since: float, *fields: str, now: Rows | None = None) -> None:
        """`now` spares the query for today's values."""
        keys, entries = set(keys), model.history.all()
        self.now = now or {row[0]: row[1:] for row in rows_where(model.objects.all(), "pk", keys, "pk", *fields)}
        later = entries.filter(history_date__gt=datetime.fromtimestamp(since, UTC))
        written = {key for (key,) in rows_where(later, "id", keys, "id")} if later.exists() else set()
        self.created: dict[int, float] = {}
        self._states: dict[int, list[tuple[float, Values]]] = defaultdict(list)
        rows = rows_where(entries, "id", written, "history_date", "history_id", "history_type", "id", *fields)
        for date, _, kind, key, *values in sorted(rows, key=lambda row: row[:2]):
            if kind == "+":
                self.created[key] = date.timestamp()
            if not self._states[key] or self._states[key][-1][1] != tuple(values):
                self._states[key].append((date.timestamp(), tuple(values)))

    def at(self, key: int, moment: float) -> Values:
        """Before its first entry, a row is taken to have been as that entry has it."""
        if not (states := self._states.get(key)):
            return self.now[key]
        return states[max(bisect_right(states, moment, key=lambda state: state[0]) - 1, 0)][1]

    def changes(self, key: int) -> list[tuple[float, Values, Values]]:
        """When, from what, and to what."""
        if len(states := self._states.get(key, ())) < 2:
            return []
        return [(moment, states[at][1], values) for at, (moment, values) in enumerate(states[1:])]

    def change_times(self) -> list[float]:
        return [moment for states in self._states.values() for moment, _ in states[1:]]

    def ever(self, column: int) -> set[Any]:
        past = (values for states in self._states.values() for _, values in states)
        return {values[column] for values in (*self.now.values(), *past)} - {None}


class Past:
    """From `since` on, for the lines of this bundle, which end at these sites."""

    def __init__(self, bundle: Bundle, site_ids: Iterable[int], since: float) -> None:
        in_use = Line.objects.exclude(status=LineStatus.CEASED)
        rows = list(rows_where(in_use, "end", site_ids, "name", "pk", *_LineState._fields))
        self._bundle, self._key_of_line, now = (
            bundle,
            {row[0]: row[1] for row in rows},
            {row[1]: row[2:] for row in rows},
        )
        self._lines = lines = _Records(Line, now, since, *_LineState._fields, now=now)
        self._sites = _Records(Site, lines.ever(0), since, *DPBO_FIELDS)
        self._profiles = _Records(Profile, lines.ever(3), since, "name", "definition")
        self._groups = _Records(VectoringGroup, lines.ever(4), since, "name", "residual_db")
        self._key_of_cable = dict(rows_where(Cable.objects.all(), "name", bundle.cables, "name", "pk"))
        self._cables = _Records(Cable, self._key_of_cable.values(), since, "start_id", "end_id")
        self._assigned: dict[int, list[tuple[float, str]]] = defaultdict(list)
        assignments = BinderAssignment.history.filter(history_date__gt=datetime.fromtimestamp(since, UTC))  # type: ignore[attr-defined]
        if assignments.exists():
            for key, date, kind in rows_where(
                assignments, "line_id", lines.now, "line_id", "history_date", "history_type"
            ):
                self._assigned[key].append((date.timestamp(), kind))
        self._limits: dict[int, list[tuple[float, Masks]]] = defaultdict(list)
        self._loadings = settings_of_lines(lines.now)
        for key, steps in self._loadings.items():
            had: tuple[str | None, Masks] = None, STATIC
            for moment, settings in steps:
                has = (
                    (settings.profile.name, settings.masks) if settings and settings.masks != STATIC else (None, STATIC)
                )
                if has != had:  # a new rate limit alone changes no spectrum
                    self._limits[key].append((moment, has[1]))
                had = has
        loadings = (moment for rows in self._limits.values() for moment, _ in rows)
        records = lines, self._sites, self._profiles, self._groups
        self._changes = sorted({*loadings, *(moment for each in records for moment in each.change_times())})
        self._additions = sorted(set(lines.created.values()))
        recabled = self._cables.created or self._cables.change_times() or self._assigned
        self._is_unchanged = not (self._changes or self._additions or recabled)
        self._port = cache(self._port_of)
        self._laid = cache(self._cables_laid)

    def era_key(self, pair: Pair, moment: Moment) -> tuple[int, int]:
        """Equal for two reports if the ports were the same for both."""
        return bisect_right(self._changes, moment.measured), bisect_right(self._additions, self._known(pair, moment))

    def era(self, pair: Pair, moment: Moment, reporting: Iterable[str]) -> Era:
        """When this line made this report. A line on record as planned was silent, unless it is `reporting`."""
        ports, known, live = {}, self._known(pair, moment), set(reporting)
        stretch = bisect_right(self._changes, moment.measured)
        start = self._changes[stretch - 1] if stretch else NEVER  # so that like ports are one object in every era
        for name, key in self._key_of_line.items():
            state = _LineState(*self._lines.at(key, moment.measured))
            was_there = self._lines.created.get(key, NEVER) <= known and self._moved_at(key) <= moment.measured
            if was_there and (state.status == LineStatus.ACTIVE or name in live):
                masks = self._limits_at(key, moment.measured)
                ports[name] = self._port(state.port_id, state.profile_id, state.vectoring_group_id, masks, start)
        return Era.of(ports)

    def is_rerouted(self, pair: Pair, moment: Moment) -> bool:
        """Whether the line has had other copper since. A corrected length or gauge is the same copper."""
        if self._is_unchanged:
            return False
        key = self._key_of_line[pair.name]
        added, changed = self._laid(pair.route)
        for date, kind in self._assigned.get(key, ()):
            added, changed = (max(added, date), changed) if kind == "+" else (added, max(changed, date))
        return max(changed, self._moved_at(key)) > moment.measured or added > self._known(pair, moment)

    def port_changes(self, pair: Pair) -> list[float]:
        """When the line's port, or that of a line in its binders, was switched on or set anew, in rising order."""
        if self._is_unchanged:
            return []
        born = self._lines.created.get(self._key_of_line[pair.name], NEVER)
        changes, additions = self._changes_by_hop
        moments = {moment for hop in pair.route for moment in changes.get(hop, ())} | self._own_changes(pair)
        return sorted(moments | {moment for hop in pair.route for moment in additions.get(hop, ()) if moment > born})

    def own_port_changes(self, pair: Pair) -> list[float]:
        return [] if self._is_unchanged else sorted(self._own_changes(pair))

    def loadings(self, pair: Pair) -> Loadings:
        return self._loadings.get(self._key_of_line[pair.name], ())

    def first_mask_s(self, pair: Pair) -> float:
        """When a port in the line's binders first got a plan's spectrum. Infinite if none has."""
        return min((self._first_masks.get(hop, -NEVER) for hop in pair.route), default=-NEVER)

    @cached_property
    def _first_masks(self) -> dict[Hop, float]:
        first: dict[Hop, float] = {}
        for pair in self._bundle.pairs:
            for moment, _ in self._limits.get(self._key_of_line[pair.name], ())[:1]:
                first |= {hop: min(moment, first.get(hop, moment)) for hop in pair.route}
        return first

    @cached_property
    def _changes_by_hop(self) -> tuple[dict[Hop, set[float]], dict[Hop, set[float]]]:
        changes, additions = defaultdict[Hop, set[float]](set), defaultdict[Hop, set[float]](set)
        for pair in self._bundle.pairs if self._changes or self._additions else ():
            own, created = self._own_changes(pair), self._lines.created.get(self._key_of_line[pair.name])
            for hop in pair.route:
                changes[hop] |= own
                additions[hop] |= {created} if created else set()
        return changes, additions

    def _own_changes(self, pair: Pair) -> set[float]:
        key = self._key_of_line[pair.name]
        state = _LineState(*self._lines.now[key])
        changes = self._lines.changes(key), self._sites.changes(state.port_id), self._profiles.changes(state.profile_id)
        return {moment for moment, _, _ in chain(*changes)} | {moment for moment, _ in self._limits.get(key, ())}

    def _known(self, pair: Pair, moment: Moment) -> float:
        """Records added up to this time describe what was there. A report older than its line's record is no proof
        that the rest is new: the plant was just imported later."""
        created = self._lines.created.get(self._key_of_line[pair.name], NEVER)
        return moment.attached if moment.measured < created else moment.measured

    def _moved_at(self, key: int) -> float:
        changes = ((moment, _LineState(*old), _LineState(*new)) for moment, old, new in self._lines.changes(key))
        return max((moment for moment, old, new in changes if old.is_other_copper(new)), default=NEVER)

    def _cables_laid(self, route: tuple[tuple[str, int], ...]) -> tuple[float, float]:
        """When the last of these cables was added, and when one was last given other ends."""
        keys = [self._key_of_cable[name] for name, _ in route]
        moved = (moment for key in keys for moment, old, new in self._cables.changes(key) if set(old) != set(new))
        return max((self._cables.created.get(key, NEVER) for key in keys), default=NEVER), max(moved, default=NEVER)

    def _limits_at(self, key: int, moment: float) -> Masks:
        """A plan's limits go with the port and the profile that they were made for."""
        since, masks = next((row for row in reversed(self._limits.get(key, ())) if row[0] <= moment), (0, STATIC))
        voided = (
            since < changed <= moment and (old[0], old[3]) != (new[0], new[3])
            for changed, old, new in self._lines.changes(key)
        )
        return STATIC if any(voided) else masks

    def _port_of(self, site: int, profile: int, group: int | None, masks: Masks, moment: float) -> Port:
        name, definition = self._profiles.at(profile, moment)
        struct = msgspec.convert({**definition, "name": name}, ProfileStruct)
        group_name, residual_db = (None, 0.0) if group is None else self._groups.at(group, moment)
        return Port(struct, dpbo_from(self._sites.at(site, moment)), group_name, residual_db, *masks)
