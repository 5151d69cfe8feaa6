from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from dsm.sheets.numbers import DECIMAL_MARKS
from inventory.importing import ImportRefused, WordMapping, import_plant


class Command(BaseCommand):
    help = "Add or update the plant from CSV files, a folder of them, an xlsx workbook, or GIS files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
        parser.add_argument("--dry-run", action="store_true", help="check and count, but save nothing")
        parser.add_argument("--encoding", help="the code page of files that are not Unicode, such as cp1250")
        parser.add_argument(
            "--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where 1.234 could be read both ways"
        )
        parser.add_argument("--mapping", metavar="FILE", help="your words and ours: a CSV file, or a saved one's name")
        parser.add_argument("--sync", action="store_true", help="also cease the lines and remove what the files lack")
        parser.add_argument("--confirm", action="store_true", help="let a sync cease or remove a large share")
        parser.add_argument("--overrule", action="store_true", help="also overwrite what orders and scenarios hold")

    def handle(self, *args: Any, **options: Any) -> None:
        mark = DECIMAL_MARKS.get(options["decimal"])
        how = {"encoding": options["encoding"], "sync": options["sync"], "confirmed": options["confirm"]}
        if name := options["mapping"]:
            is_file = Path(name).is_file()
            how["mapping"] = WordMapping.read(name, Path(name).read_bytes()) if is_file else WordMapping.saved_as(name)
        try:
            report = import_plant(
                options["paths"], options["dry_run"], decimal_mark=mark, overrule=options["overrule"], **how
            )
        except ImportRefused as refusal:
            raise CommandError(refusal) from None
        self.stdout.write(str(report))
