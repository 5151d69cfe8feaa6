"""Promises, qualifications, offers and drafts follow their records, and not their names."""

from collections.abc import Mapping
from typing import Any

import msgspec

from inventory.models import Line, Site, Tier
from inventory.validation.reach import follow_names
from planning.models import LineDiagnosis, Plan, PlanLine, Promise, Qualification, Recommendation
from planning.offers.listing import stored_offers, with_tiers_renamed

_QUALIFIED = ("", "static_", "upgrade_", "today_", "recommended_", "call_", "present_", "wanted_", "reported_")
NAMED_IN: dict[Any, list[tuple[Any, str]]] = {
    Line: [(Promise, "line_name"), (Qualification, "line_name"), (LineDiagnosis, "line_name")],
    Site: [(Qualification, "port")],
    Tier: [
        (Promise, "tier"),
        (PlanLine, "tier"),
        (PlanLine, "offered_tier"),
        (PlanLine, "present_tier"),
        *((Qualification, f"{kind}tier") for kind in _QUALIFIED),
    ],
}
_ONLY = {PlanLine: {"plan__state": Plan.State.DRAFT}}  # an approved plan keeps its own copy


def on_renamed(sender: Any, new_names: Mapping[str, str | None], **kwargs: Any) -> None:
    for model, field in NAMED_IN.get(sender, ()):
        follow_names(model, field, new_names, **_ONLY.get(model, {}))
    if sender is Tier and (moves := {old: new for old, new in new_names.items() if new}):
        for pk, stored in Recommendation.objects.values_list("pk", "offers"):
            offers = with_tiers_renamed(stored_offers(stored), moves)
            Recommendation.objects.filter(pk=pk).update(offers=msgspec.to_builtins(offers))
