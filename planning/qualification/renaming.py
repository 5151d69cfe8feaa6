"""Promises and qualifications follow their records, and not their names."""

from collections.abc import Mapping
from typing import Any

from inventory.models import Line, Site, Tier
from inventory.validation.reach import follow_names
from planning.models import LineDiagnosis, Promise, Qualification

NAMED_IN: dict[Any, list[tuple[Any, str]]] = {
    Line: [(Promise, "line_name"), (Qualification, "line_name"), (LineDiagnosis, "line_name")],
    Site: [(Qualification, "port")],
    Tier: [(Promise, "tier"), *((Qualification, name) for name in ("tier", "static_tier", "upgrade_tier"))],
}


def on_renamed(sender: Any, new_names: Mapping[str, str | None], **kwargs: Any) -> None:
    for model, field in NAMED_IN.get(sender, ()):
        follow_names(model, field, new_names)
