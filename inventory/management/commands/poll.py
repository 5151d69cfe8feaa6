from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from inventory.models import Dslam
from inventory.polling.reporting import poll


class Command(BaseCommand):
    help = "Read the DSLAMs that an admin has listed, by SNMP, into line reports."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("names", nargs="*", metavar="DSLAM", help="only these")

    def handle(self, *args: Any, names: list[str], **options: Any) -> None:
        dslams = [dslam for dslam in Dslam.objects.all() if (dslam.name in names if names else dslam.is_polled)]
        if missing := set(names) - {dslam.name for dslam in dslams}:
            raise CommandError(f'No DSLAM "{min(missing)}" is listed. Add it under Plant, DSLAMs.')
        if unreachable := [dslam.name for dslam in dslams if not dslam.host]:
            raise CommandError(f'The DSLAM "{unreachable[0]}" has no host. Give it one under Plant, DSLAMs.')
        if not dslams:
            raise CommandError("No DSLAM is listed for polling. Give some a host under Plant, DSLAMs.")
        report = poll(dslams)
        for dslam in dslams:
            (self.stderr if dslam.has_failed else self.stdout).write(f"{dslam}: {dslam.outcome}")
        self.stdout.write("\n".join([report.summary(), *report.notes]))
        if failed := sum(dslam.has_failed for dslam in dslams):
            raise CommandError(f"{failed} of {len(dslams)} DSLAMs could not be read.")
