"""Projects as the rows of a table."""

from collections.abc import Iterable, Iterator

from django.conf import settings

from dsm.investment.options import Option

COLUMNS = (
    *("project", "site", "at", "cost", "monthly_gain", "payback_months"),
    *("low_gain", "high_gain", "lines", "lines_lifted", "tiers_lost", "dpbo_esel_db", "package"),
)


def rows_of(options: Iterable[Option]) -> Iterator[tuple[object, ...]]:
    """A row for each project, with what it adds to those before it in its package."""
    for option in options:
        for step in option.steps:
            figures = step.figures
            payback = None if figures.payback is None else round(figures.payback, 1)
            yield (
                *(step.kind, option.site, step.at, figures.cost, figures.gain, payback),
                *(figures.low_gain, figures.high_gain, step.line_count, figures.lifted_count, figures.harmed_count),
                *(step.esel_db, str(option)),
            )


def payback_text(periods: float | None) -> str:
    if periods is None:
        return "never"
    if settings.PERIOD == "month" and periods >= 24:
        return f"{periods / 12:,.1f} years" if periods < 240 else f"{periods / 12:,.0f} years"
    return f"{periods:,.0f} {settings.PERIOD}{'s' * (round(periods) != 1)}"
