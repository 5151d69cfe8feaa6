"""Projects and portfolios as the rows of a table."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from django.conf import settings

from dsm.investment.options import LABELS, Figures, Option
from planning.models.investment import Appraisal

COLUMNS = (
    *("project", "site", "at", "cost", "monthly_gain", "payback_months"),
    *("low_gain", "high_gain", "lines", "lines_lifted", "tiers_lost", "dpbo_esel_db", "package"),
)
PORTFOLIO_COLUMNS = (
    *("portfolio", "aim", "cost", "monthly_gain", "payback_months"),
    *("low_gain", "high_gain", "lines_lifted", "tiers_lost", "projects"),
)


def rows_of(options: Iterable[Option]) -> Iterator[tuple[object, ...]]:
    """A row for each project, with what it adds to those before it in its package."""
    for option in options:
        for step in option.steps:
            figures = step.figures
            yield (
                *(step.kind, option.site, step.at, *_money(figures)),
                *(step.line_count, figures.lifted_count, figures.harmed_count, step.esel_db, str(option)),
            )


def portfolio_rows(appraisal: Appraisal) -> Iterator[tuple[object, ...]]:
    for key, portfolio in appraisal.portfolios_by_key.items():
        figures, mix = portfolio.figures, mix_text(appraisal.options_in(portfolio))
        yield key, portfolio.label, *_money(figures), figures.lifted_count, figures.harmed_count, mix


def _money(figures: Figures) -> tuple[float | None, ...]:
    payback = None if figures.payback is None else round(figures.payback, 1)
    return figures.cost, figures.gain, payback, figures.low_gain, figures.high_gain


def mix_text(options: Iterable[Option]) -> str:
    counts = Counter(step.kind for option in options for step in option.steps)
    return ", ".join(f"{counts[kind]:,} × {label.lower()}" for kind, label in LABELS.items() if counts[kind])


def gap_share(gap: float) -> str:
    return f"{math.ceil(1000 * gap) / 10:g} %"


def gap_text(gap: float) -> str:
    return f"Out of time: the best may be {gap_share(gap)} better" if gap < 10 else "Out of time"


def payback_text(periods: float | None) -> str:
    if periods is None:
        return "never"
    if settings.PERIOD == "month" and periods >= 24:
        return f"{periods / 12:,.1f} years" if periods < 240 else f"{periods / 12:,.0f} years"
    return f"{periods:,.0f} {settings.PERIOD}{'s' * (round(periods) != 1)}"
