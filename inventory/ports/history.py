"""What ports have had since when. Entries may be added in any order of time."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from dsm.channel.port_settings import Settings, key_of
from inventory.models import Port, PortHistory, StoredSettings
from inventory.validation.reach import batches, rows_where

Source = PortHistory.Source


class Entry(NamedTuple):
    since: datetime
    number: int
    line_id: int | None
    source: str
    report_s: float | None
    settings: Settings | None


def histories_of(port_keys: Iterable[int]) -> dict[int, list[Entry]]:
    """Oldest first; empty for a port that was never marked."""
    fields = ("since", "pk", "line", "source", "report_s", "settings", "port")
    rows = sorted(rows_where(PortHistory.objects.all(), "port", port_keys, *fields), key=lambda row: row[:2])
    values, found = StoredSettings.by_key(row[5] for row in rows), defaultdict[int, list[Entry]](list)
    for *entry, key, port in rows:
        found[port].append(Entry(*entry, values.get(key)))  # type: ignore[call-arg]
    return found


def settings_at(history: Sequence[Entry], moment: datetime) -> Settings | None:
    return next((entry.settings for entry in reversed(history) if entry.since <= moment), None)


def note_loading(
    loaded: Sequence[tuple[Port, int | None, Settings | None]], at: datetime, author: str, source: str = Source.MARKED
) -> list[Port]:
    """Each port had these settings from `at` on, for this line. Returns those of which that is news."""
    StoredSettings.store(settings for _, _, settings in loaded if settings)
    histories, entries, news = histories_of(port.pk for port, _, _ in loaded), [], []
    for port, line_key, settings in loaded:
        history = histories[port.pk]
        # A mark that a report has shown to be wrong is not made true by repeating it.
        is_repeat = any((each.since, each.settings, each.source) == (at, settings, source) for each in history)
        if not is_repeat and (had := settings_at(history, at)) != settings:
            news.append(port)
            entries.append(_entry(port, line_key, at, settings, author=author, source=source))
            if not (port.marked_at and port.marked_at > at):
                port.loaded_id = key_of(settings)
            elif history[-1].since <= at if history else True:  # the later mark changed nothing then, but does now
                entries.append(_entry(port, port.line_id, port.marked_at, had, author=author))
        port.marked_at = max(at, port.marked_at or at)
        if port.line_since and line_key == port.line_id:
            port.line_since = min(port.line_since, at)
    PortHistory.objects.bulk_create(entries, 500)
    save_ports([port for port, _, _ in loaded], "loaded", "marked_at", "line_since")
    return news


def note_inference(port: Port, since: datetime, settings: Settings | None, report_s: float | None) -> None:
    """Corrects the port's last mark, which was made for `since`. Without a report, it takes a correction back."""
    _entry(port, port.line_id, since, settings, source=Source.INFERRED, report_s=report_s).save()
    port.loaded_id = key_of(settings)
    save_ports([port], "loaded")


def save_ports(ports: Iterable[Port], *fields: str) -> None:
    """Ports share few values, so that this is many times faster than `bulk_update`."""
    columns = [Port._meta.get_field(name).attname for name in fields]  # type: ignore[union-attr]
    alike = defaultdict(list)
    for port in ports:
        alike[tuple(getattr(port, column) for column in columns)].append(port.pk)
    for values, keys in alike.items():
        for batch in batches(keys):
            Port.objects.filter(pk__in=batch).update(**dict(zip(columns, values, strict=True)))


def settings_of_lines(line_keys: Collection[int]) -> dict[int, list[tuple[float, Settings | None]]]:
    """By line, oldest first: since which Unix time it was on a port with which settings."""
    if not PortHistory.objects.exists():
        return {}
    seats = {
        line: rest for line, *rest in rows_where(Port.objects.all(), "line", line_keys, "line", "pk", "line_since")
    }
    former = set(rows_where(PortHistory.objects.all(), "line", (k for k in seats if seats[k][1]), "line", "port"))
    histories = histories_of({port for port, _ in seats.values()} | {port for _, port in former})
    earlier = defaultdict[int, list[Entry]](list)
    for line, port in former:
        earlier[line] += [entry for entry in histories[port] if entry.line_id == line and entry.since < seats[line][1]]
    found = {}
    for line, (port, moved_at) in seats.items():
        steps = [(entry.since, entry.settings) for entry in sorted(earlier[line], key=lambda entry: entry[:2])]
        steps += [(moved_at, settings_at(histories[port], moved_at))] if moved_at else []
        steps += [(entry.since, entry.settings) for entry in histories[port] if not moved_at or entry.since > moved_at]
        found[line] = [(since.timestamp(), settings) for since, settings in dict(steps).items()]
    return found


def _entry(port: Port, line_key: int | None, since: datetime, settings: Settings | None, **more: object) -> PortHistory:
    return PortHistory(port=port, line_id=line_key, since=since, settings_id=key_of(settings), **more)
