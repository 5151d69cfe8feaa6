"""The operator's currency, billing period and take-up, as the pages state them."""

from django.conf import settings
from django.db.models import F
from django.db.models.expressions import CombinedExpression
from django.http import HttpRequest


def added(in_full: float, prospects: float) -> float:
    """Of the stored parts of `dsm.tiers.gain.Takings`."""
    return in_full + prospects * settings.TAKE_UP


def stored_gain() -> CombinedExpression:
    """Of a recommendation or a qualification."""
    return F("wishes_gain") + F("billing_gain") + F("prospects_gain") * settings.TAKE_UP


def unit() -> str:
    return f"{settings.CURRENCY} per {settings.PERIOD}"


def share(take_up: float) -> str:
    return f"{100 * take_up:g} %"


def template_context(request: HttpRequest) -> dict[str, str]:
    words = {"currency": settings.CURRENCY, "period": settings.PERIOD, "money_unit": unit()}
    return words | {"take_up": share(settings.TAKE_UP)}
