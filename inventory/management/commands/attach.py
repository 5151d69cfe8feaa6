from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from inventory.management.arguments import moment
from inventory.measurements.attaching import AttachRefused, attach_captures
from inventory.measurements.files import opened
from inventory.models import Line


class Command(BaseCommand):
    help = "Attach line reports and modem captures to lines. Rates then follow what the lines attain."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "arguments",
            metavar="[LINE] PATH",
            nargs="+",
            help="line reports, captures, folders or zip archives; without LINE, a capture is named after its line",
        )
        parser.add_argument("--measured-at", type=moment, metavar="TIME", help="such as 2026-03-01 or 2026-03-01T14:30")
        parser.add_argument("--skip-unknown", action="store_true", help="leave out lines that the inventory lacks")

    def handle(self, *args: Any, **options: Any) -> None:
        first, *rest = arguments = options["arguments"]
        line = Line.objects.filter(name=first.encode(errors="replace").decode()).first() if rest else None
        try:
            if Path(first).is_file():
                line = None
            elif rest and not (line or Path(first).exists()):
                raise CommandError(f'There is no line or file "{first}". Check the name, or import the line first.')
            files = opened([Path(name) for name in (rest if line else arguments)])
            report = attach_captures(
                files, line=line, measured_at=options["measured_at"], skip_unknown=options["skip_unknown"]
            )
        except OSError as error:
            raise CommandError(f"{error.filename}: {error.strerror}. Check the path and its permissions.") from None
        except AttachRefused as refusal:
            raise CommandError(str(refusal)) from None
        for estimate in report.estimates:
            self.stdout.write(f"Attached {estimate.source} to {estimate.line}: {estimate.contents}.")
        if report.reports:
            self.stdout.write(report.summary())
        for note in report.notes:
            self.stdout.write(note)
        for refusal_of_row in report.refused_rows:
            self.stderr.write(f"Refused: {refusal_of_row}")
