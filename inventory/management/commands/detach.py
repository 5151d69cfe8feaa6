from argparse import ArgumentParser, ArgumentTypeError
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from dsm.errors import InputError
from inventory.management.arguments import moment
from inventory.measurements.attaching import digests_of
from inventory.measurements.files import opened
from inventory.models import Line
from inventory.reports.removing import remove_reports


class Command(BaseCommand):
    help = "Remove wrong line reports: those that meet all that is given. Rates are then as if they had never come."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", metavar="PATH", nargs="*", type=Path, help="line reports that were attached")
        parser.add_argument("--day", type=_day, metavar="DATE", help="the reports of this date, such as 2026-03-01")
        parser.add_argument("--measured-at", type=moment, metavar="TIME", help="or minute, such as 2026-03-01T02:30")
        parser.add_argument("--line", help="only this line's")

    def handle(self, *args: Any, **options: Any) -> None:
        line = None
        if (name := options["line"]) is not None and not (
            line := Line.objects.filter(name=name.encode(errors="replace").decode()).first()
        ):
            raise CommandError(f'There is no line "{name}". Check the name.')
        try:
            files = digests_of(opened(options["paths"])) if options["paths"] else ()
            removed = remove_reports(line=line, files=files, day=options["day"], measured_at=options["measured_at"])
        except OSError as error:
            raise CommandError(f"{error.filename}: {error.strerror}. Check the path and its permissions.") from None
        except InputError as error:
            raise CommandError(str(error)) from None
        self.stdout.write(removed.summary())


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"write {text!r} as 2026-03-01") from None
