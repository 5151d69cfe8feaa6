"""What planning's commands share."""

from typing import Any

from django.core.management.base import CommandError


def by_number(model: Any, number: int) -> Any:
    if not (found := 0 < number < 2**63 and model.objects.filter(pk=number).first()):
        raise CommandError(f"There is no {model._meta.verbose_name} {number}.")
    return found
