"""The operator's currency, billing period and take-up, as the pages state them."""

from django.conf import settings
from django.db.models import F
from django.db.models.expressions import CombinedExpression
from django.http import HttpRequest


def added(wishes: float, prospects: float) -> float:
    """Wishes count in full, and other upgrades by the take-up."""
    return wishes + prospects * settings.TAKE_UP


def stored_gain() -> CombinedExpression:
    """Of an outlook or a qualification."""
    return F("wishes_gain") + F("prospects_gain") * settings.TAKE_UP


def unit() -> str:
    return f"{settings.CURRENCY} per {settings.PERIOD}"


def template_context(request: HttpRequest) -> dict[str, str]:
    return {"money_unit": unit(), "take_up": f"{100 * settings.TAKE_UP:g} %"}
