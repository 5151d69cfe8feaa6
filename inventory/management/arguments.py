"""What commands share."""

from argparse import ArgumentTypeError
from datetime import datetime

from django.utils import timezone


def moment(text: str) -> datetime:
    try:
        found = datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"write {text!r} as 2026-03-01 or 2026-03-01T14:30") from None
    return found if timezone.is_aware(found) else timezone.make_aware(found)
