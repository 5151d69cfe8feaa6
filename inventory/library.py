"""The cable types, profiles and makes of DSLAM that ship with Copperplan."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec
from django.apps import apps as installed_apps
from django.db.models import QuerySet
from django.utils import timezone

from dsm.channel.cables import builtin_cable_types
from dsm.channel.profiles import builtin_profiles
from inventory.models.dslams import BUILT_IN_MAKES


def add_missing_builtins(apps: Any = installed_apps, **signal_arguments: Any) -> None:
    """Runs after migrations. Entries that are already there stay as the operator left them."""
    for model_name, entries in (("CableType", builtin_cable_types()), ("Profile", builtin_profiles())):
        try:
            model = apps.get_model("inventory", model_name)
        except LookupError:  # migrated to a state without the inventory
            return
        rows: QuerySet[Any] = QuerySet(model)  # plain, so without `plant_changed`: no line uses a new entry
        missing = entries.keys() - set(rows.values_list("name", flat=True))
        new_rows = [model(name=name, definition=_definition(entries[name])) for name in sorted(missing)]
        rows.bulk_create(new_rows, ignore_conflicts=True)
        if missing:
            _record_additions(apps, model_name, rows.filter(name__in=missing))


def add_missing_makes(apps: Any = installed_apps, **signal_arguments: Any) -> None:
    with suppress(LookupError):  # migrated to a state without them
        make = apps.get_model("inventory", "Make")
        make.objects.bulk_create([make(name, **own) for name, own in BUILT_IN_MAKES.items()], ignore_conflicts=True)


def is_builtin(entry: Any) -> bool:
    """Whether it is just as this release ships it."""
    builtins = builtin_cable_types() if entry._meta.model_name == "cabletype" else builtin_profiles()
    return entry.name in builtins and entry.struct() == builtins[entry.name]


def _record_additions(apps: Any, model_name: str, rows: QuerySet[Any]) -> None:
    """So that the history knows the old values at an entry's first edit."""
    try:
        entry = apps.get_model("inventory", f"Historical{model_name}")
    except LookupError:
        return
    shared = {"history_type": "+", "history_author": "Copperplan", "history_change_reason": "Built-in library"}
    entry.objects.bulk_create(entry(**values, **shared, history_date=timezone.now()) for values in rows.values())


def aliases(definitions: Mapping[str, Any]) -> dict[str, str]:
    """The name that each alias stands for, except aliases that two entries claim.

    The operator's entries come before the built-in ones, which a later release may add.
    """
    builtins = {*builtin_cable_types(), *builtin_profiles()}
    claims: dict[str, list[str]] = {}
    for name, definition in definitions.items():
        for alias in definition.get("aliases", ()):
            claims.setdefault(alias, []).append(name)
    claims = {alias: [name for name in names if name not in builtins] or names for alias, names in claims.items()}
    return {alias: names[0] for alias, names in claims.items() if len(names) == 1}


def _definition(entry: msgspec.Struct) -> dict[str, Any]:
    return {key: value for key, value in msgspec.to_builtins(entry).items() if key != "name"}
