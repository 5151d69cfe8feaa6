from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from dsm.errors import InputError
from inventory.dslams import lines_on, record_of
from inventory.models import Dslam
from inventory.recording import current_author
from planning.dslams.pushing import Outcome, push_to


class Command(BaseCommand):
    help = (
        "Send the waiting change sets to the DSLAMs for which an admin has allowed it, read them back, and mark them."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("names", nargs="*", metavar="DSLAM", help="only these")
        parser.add_argument("--dry-run", action="store_true", help="read the DSLAMs, and say what would be sent")
        parser.add_argument("--line", action="append", default=[], help="only this line, as for a trial on one port")

    def handle(self, *args: Any, names: list[str], line: list[str], dry_run: bool, **options: Any) -> None:
        dslams, failed = _chosen(names, line), set()
        for _ in range(2):  # ports that get louder wait for the quieter ones of every DSLAM
            held_back = []
            for dslam in dslams:
                try:
                    outcome = push_to(dslam, current_author(), line, dry_run=dry_run)
                except InputError as error:
                    outcome = Outcome([str(error)], has_failed=True)
                for said in outcome.lines:
                    (self.stderr if outcome.has_failed else self.stdout).write(f"{dslam}: {said}")
                if outcome.has_failed:
                    failed.add(dslam)
                elif outcome.holds_back and len(dslams) > 1 and not dry_run:
                    held_back.append(dslam)
            dslams = held_back
        if failed:
            raise CommandError(f"The push to {', '.join(sorted(map(str, failed)))} failed.")


def _chosen(names: list[str], lines: list[str]) -> list[Dslam]:
    dslams = list(Dslam.objects.filter(push_access__is_allowed=True)) if not names else []
    for name in names:
        if not (dslam := record_of(name)):
            raise CommandError(f'No DSLAM "{name}" is listed. Add it under Plant, DSLAMs.')
        dslams += [dslam] * (dslam not in dslams)
    if not dslams:
        raise CommandError("Pushing is allowed for no DSLAM. An admin can allow it under Plant, Push access.")
    if not lines:
        return dslams
    found = {dslam: set(lines_on(dslam.name).filter(name__in=lines).values_list("name", flat=True)) for dslam in dslams}
    if lacking := set(lines).difference(*found.values()):
        raise CommandError(f'The line "{min(lacking)}" is on none of these DSLAMs.')
    return [dslam for dslam in dslams if found[dslam]]
