import sys
import time
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser

from dsm.investment.costs import HIGHEST_COST, read_costs
from dsm.sheets.grid import MOST_FILE_BYTES
from dsm.sheets.numbers import DECIMAL_MARKS
from inventory.recording import current_author
from inventory.spreadsheets import write_csv
from optimizer import sync
from optimizer.models import Job, PendingChange
from optimizer.queue.waiting import wait_for_jobs
from planning.base.sites import site_named
from planning.models import Scenario
from planning.scenarios.investment import listing, scenarios
from planning.scenarios.investment.forms import PAYBACK_RANGE, USUAL_TARGET_MBPS

REPORT_EVERY_S = 5
RANGES = {"budget": (0, HIGHEST_COST), "payback": PAYBACK_RANGE, "take_up": (0, 100), "target": (0.001, 2000)}


class Command(BaseCommand):
    help = "Choose the projects that gain most for a budget, and write them as CSV. Needs no running worker."
    next_report_s = 0.0

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("costs", type=Path, metavar="COSTS", help="a CSV file or a workbook")
        parser.add_argument("--budget", type=float, metavar="N", help="without one, all that gains most, at any cost")
        parser.add_argument("--payback", type=float, metavar="MONTHS", help="leave out projects that take longer")
        parser.add_argument("--site", help="only this terminal, or this office and its terminals")
        parser.add_argument("--take-up", type=float, default=100 * settings.TAKE_UP, metavar="PERCENT")
        parser.add_argument("--target", type=float, default=USUAL_TARGET_MBPS, metavar="MBPS", help="for lines_lifted")
        listed = parser.add_mutually_exclusive_group()
        listed.add_argument("--all", action="store_true", help="list every site's packages, chosen or not")
        listed.add_argument("--portfolios", action="store_true", help="list the sets for other aims and budgets")
        parser.add_argument("--choose", metavar="PORTFOLIO", help="one of those, instead of the set that gains most")
        parser.add_argument("--save", metavar="NAME", help="keep it as a scenario")
        parser.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where 1.234 could be either")

    def handle(self, *args: Any, **options: Any) -> None:
        scenario = self.described(options)
        sync.sync_everything()
        if unreadable := PendingChange.objects.exclude(error="").values_list("error", flat=True):
            raise CommandError("\n".join(unreadable))
        scenarios.start(scenario)
        try:
            wait_for_jobs(Job.Priority.PROJECTS, lambda left: self.show_progress(scenario.pk))
            self.write(Scenario.objects.get(pk=scenario.pk), options)
        finally:
            if not options["save"]:
                scenarios.delete(scenario)

    def described(self, options: dict[str, Any]) -> Scenario:
        for name, (lowest, highest) in RANGES.items():
            if options[name] is not None and not lowest <= options[name] <= highest:
                raise CommandError(f"--{name.replace('_', '-')} must be from {lowest:g} to {highest:,.0f}.")
        notes: list[str] = []
        with options["costs"].open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
        costs = read_costs(str(options["costs"]), content, notes, DECIMAL_MARKS.get(options["decimal"]))
        for note in notes:
            print(f"Note: {note}", file=sys.stderr)
        site = None if options["site"] is None else site_named(options["site"])
        return Scenario(
            name=(options["save"] or "From the command line")[:100],
            made_by=current_author()[:150],
            site_id=site.pk if site else None,
            site_name=site.name if site else "",
            cost_rows=costs,
            budget=options["budget"],
            longest_payback=options["payback"],
            take_up=options["take_up"] / 100,
            target_mbps=options["target"],
        )

    def show_progress(self, pk: int) -> None:
        if time.monotonic() >= self.next_report_s and (scenario := Scenario.objects.get(pk=pk)).is_waiting:
            self.next_report_s, standing = time.monotonic() + REPORT_EVERY_S, scenarios.standing(scenario)
            print(f"{int(standing.sites_done)} of {standing.site_count} sites evaluated", file=sys.stderr)

    def write(self, scenario: Scenario, options: dict[str, Any]) -> None:
        if scenario.is_waiting or not (appraisal := scenario.appraisal):
            failures = [f"  {job.title}: {job.error}" for job in scenarios.standing(scenario).failures]
            raise CommandError("\n".join(["The projects could not be worked out.", *failures]))
        if (key := options["choose"]) is not None:
            if not (portfolio := appraisal.portfolios_by_key.get(key)):
                raise CommandError(f"There is no portfolio {key!r}. --portfolios lists them.")
            scenarios.choose(scenario, appraisal.options_in(portfolio))
        if options["portfolios"]:
            write_csv(self.stdout, listing.PORTFOLIO_COLUMNS, listing.portfolio_rows(appraisal))
        else:
            listed = scenarios.by_payback(appraisal.options) if options["all"] else scenario.choice
            write_csv(self.stdout, listing.COLUMNS, listing.rows_of(listed))
        total = scenario.figures
        print(
            f"Chosen: cost {total.cost:,.0f} {settings.CURRENCY}, gain {total.gain:,.0f} per {settings.PERIOD} "
            f"({total.low_gain:,.0f} to {total.high_gain:,.0f}) at a take-up of {100 * scenario.take_up:g} %, "
            f"payback {listing.payback_text(total.payback)}.",
            file=sys.stderr,
        )
        for key, portfolio in appraisal.portfolios_by_key.items():
            if portfolio.gap is not None and (options["portfolios"] or key == (options["choose"] or "aim-0")):
                print(f"Warning: {key}: {listing.gap_text(portfolio.gap)}.", file=sys.stderr)
        if scenario.has_example_costs:
            print("Warning: these are the example costs, which are made up.", file=sys.stderr)
        if scenarios.is_outdated(scenario):
            print("Warning: the plant changed while this was worked out.", file=sys.stderr)
