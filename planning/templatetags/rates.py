"""Figures as planners read them. Rates and shares are rounded down, never up."""

import math
from typing import Any

from django import template

from dsm.region.figure import COLOURS
from planning.base.money import share
from planning.base.rounding import round_down, sellable_mbps
from planning.figures.region import group_letter
from planning.scenarios.investment.listing import gap_text, payback_text

register = template.Library()
register.filter("letter", group_letter)
register.filter("share", share)
register.filter("gap", gap_text)
register.filter("payback", payback_text)


@register.filter
def mbps(rate_mbps: float | str | None) -> str:
    return "–" if rate_mbps is None or isinstance(rate_mbps, str) else f"{round_down(rate_mbps):.2f}"


@register.filter
def sellable(rate_mbps: float) -> str:
    return f"{sellable_mbps(rate_mbps):g}"


@register.filter
def percent(share: float | None) -> str:
    return "–" if share is None else f"{math.floor(100 * share + 1e-9)} %"


@register.filter
def signed(figure: float) -> str:
    return f"{figure:+z.1f}".replace("-", "−").replace("+0.0", "0.0")


@register.filter
def money(amount: float | None) -> str:
    """Large sums in whole units."""
    return f"{amount:,.0f}" if amount and abs(amount) >= 10 else price(amount)


@register.filter
def price(amount: float | None) -> str:
    return f"{amount or 0:,.2f}".removesuffix(".00")


@register.filter
def colour(number: int) -> int:
    """Of an offer's chip, as in the plots."""
    return (number - 1) % len(COLOURS)


@register.filter
def signed_money(amount: float | None) -> str:
    amount = round(amount or 0, 2)
    return f"{'+' if amount > 0 else '−' if amount < 0 else ''}{money(abs(amount))}"


@register.filter
def gain_range(figures: Any) -> str:
    return f"{signed_money(figures.low_gain)} to {signed_money(figures.high_gain)}"
