"""Error counters as a line report has them: for the last day, and of the worse direction."""

DAY_S = 86_400
MOST_COUNT = 1_000_000  # above it lie markers


def of_days(*counts: float | None) -> float | None:
    """From today's and yesterday's. The greater counts, since today may have only just begun."""
    return max((count for count in counts if count is not None and 0 <= count <= MOST_COUNT), default=None)


def of_totals(*counts: float | None, span_s: float | None = None) -> float | None:
    """From counters that run on. Over an unknown time only a zero tells anything of the last day."""
    if not (known := [count for count in counts if count is not None and count >= 0]):
        return None
    if span_s is None:
        return None if any(known) else 0.0
    return of_days(round(max(known) * DAY_S / max(span_s, DAY_S), 1))
