from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from dsm.sheets.numbers import DECIMAL_MARKS
from inventory.importing import ImportRefused, import_plant


class Command(BaseCommand):
    help = "Add or update the plant from CSV files, a folder of them, or an xlsx workbook."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
        parser.add_argument("--dry-run", action="store_true", help="check and count, but save nothing")
        parser.add_argument("--encoding", help="the code page of files that are not Unicode, such as cp1250")
        parser.add_argument(
            "--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where 1.234 could be read both ways"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        mark = DECIMAL_MARKS.get(options["decimal"])
        try:
            report = import_plant(options["paths"], options["dry_run"], encoding=options["encoding"], decimal_mark=mark)
        except ImportRefused as refusal:
            raise CommandError(refusal) from None
        self.stdout.write(str(report))
