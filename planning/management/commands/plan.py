from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from dsm.sheets.grid import MOST_FILE_BYTES
from inventory.management.arguments import moment
from inventory.recording import current_author
from planning.base.sites import site_named, studies_at
from planning.exports.port_files import rows_in
from planning.management.arguments import by_number
from planning.models import ChangeSet, Plan
from planning.offers.policies import RECOMMENDED
from planning.rollout import loading, steps


class Command(BaseCommand):
    help = "Draft or approve the recommended plans or a policy's, mark ports as loaded, or withdraw plans."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "step",
            choices=[*steps.PAST_TENSE, "failed"],
            help="withdraw puts the previous settings back; failed is for a change set that is not on its DSLAM",
        )
        parser.add_argument("ids", nargs="*", type=int, metavar="ID", help="plans, by their numbers")
        parser.add_argument("--all", action="store_true", help="every study")
        parser.add_argument("--site", help="the studies with a port at this terminal, or all under this office")
        parser.add_argument(
            "--policy", default=RECOMMENDED, help="with --all or --site: gain, lifted, headroom or most:TIER"
        )
        parser.add_argument(
            "--accept-losses", action="store_true", help="approve or withdraw although a line loses its paid tier"
        )
        parser.add_argument(
            "--stepwise", action="store_true", help="with approve: reach the ports over several nights, each watched"
        )
        parser.add_argument(
            "--file", nargs="+", action="extend", type=Path, help="mark exactly what these exported files held"
        )
        parser.add_argument("--dslam", help="with --file, where several DSLAMs have had the very same JSON")
        parser.add_argument("--change-set", type=int, metavar="N", help="mark this one as loaded, or as failed")
        parser.add_argument("--at", type=moment, metavar="TIME", help="when the ports were loaded; by default now")

    def handle(self, *args: Any, step: str, ids: list[int], site: str | None, **options: Any) -> None:
        files, change_set, at, author = options["file"], options["change_set"], options["at"], current_author()
        if sum(map(bool, (ids, options["all"], site is not None, files, change_set is not None))) != 1 or (
            ids and step == "draft"
        ):
            raise CommandError("Give one of --all, --site, --file, --change-set and, unless drafting, plans' numbers.")
        if step == "failed" and change_set is None:
            raise CommandError("Say which change set has failed, with --change-set.")
        if step not in ("loaded", "failed") and (files or at or change_set is not None):
            raise CommandError("--file, --change-set and --at go with `plan loaded`.")
        if options["stepwise"] and step != "approve":
            raise CommandError("--stepwise goes with `plan approve`.")
        if files:
            rows = [row for path in files for row in rows_in(path.name, _content(path), options["dslam"])]
            self.stdout.write(f"Marked as loaded. {loading.mark_rows(rows, at, author)}")
        elif change_set is not None:
            mark = loading.mark_change_set if step == "loaded" else loading.mark_failed
            self.stdout.write(f"Marked as {step}. {mark(by_number(ChangeSet, change_set), at, author)}")
        else:
            how = steps.Options(options["policy"], options["accept_losses"], at, stepwise=options["stepwise"])
            if ids:
                self.show(steps.for_plans(step, [by_number(Plan, pk) for pk in dict.fromkeys(ids)], author, how))
            else:
                self.show(steps.for_studies(step, studies_at(None if site is None else site_named(site)), author, how))

    def show(self, outcome: steps.StepReport) -> None:
        for plan in outcome.plans:
            self.stdout.write(f"Plan {plan.pk}: {plan.study}" + f", in {plan.step_count} steps" * (plan.step_count > 1))
        self.stdout.write(str(outcome))
        if outcome.refused:
            raise CommandError("\n".join(["Refused:", *outcome.refused]))


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        if len(content := file.read(10 * MOST_FILE_BYTES + 1)) > 10 * MOST_FILE_BYTES:
            raise CommandError(f"{path.name} is too large to be a file of ports.")
    return content
