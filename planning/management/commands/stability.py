from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import transaction

from inventory.models import Line
from inventory.recording import current_author
from inventory.spreadsheets import write_csv
from planning.rollout import remedies
from planning.stability import overview


class Command(BaseCommand):
    help = "List the lines that are not stable, as CSV; or accept the remedies proposed for some, or lift them."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_mutually_exclusive_group()
        actions.add_argument("--accept", nargs="+", metavar="LINE", help="give these lines the proposed remedy")
        actions.add_argument("--lift", nargs="+", metavar="LINE", help="take their remedies away, as after a repair")

    def handle(self, *args: Any, accept: list[str] | None, lift: list[str] | None, **options: Any) -> None:
        if not (names := accept or lift):
            write_csv(self.stdout, overview.COLUMNS, overview.export_rows())
            if unseen := overview.blind_spot():
                self.stderr.write(f"Note: {unseen}")
            return
        with transaction.atomic():
            done = [self.treat(name, bool(accept)) for name in dict.fromkeys(names)]
        self.stdout.write("\n".join([*done, "These ports are in the next change set."]))

    def treat(self, name: str, accepts: bool) -> str:
        if not (name.isprintable() and (line := Line.objects.filter(name=name).first())):
            raise CommandError(f"There is no line {name[:100]!r}.")
        if accepts:
            return f"{line} is to have {remedies.accept(line, current_author())}."
        remedies.lift(line, current_author())
        return f"The remedy for {line} is lifted."
