import sys
import time
from pathlib import Path
from typing import Any, cast

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser

from dsm.investment.costs import HIGHEST_COST, UPKEEP, read_costs
from dsm.investment.programme.assumptions import ENTRIES
from dsm.investment.programme.findings import TIME_LIMIT_S
from dsm.investment.programme.rules import EXAMPLES
from dsm.sheets.grid import MOST_FILE_BYTES
from dsm.sheets.numbers import DECIMAL_MARKS
from inventory.recording import current_author
from inventory.spreadsheets import write_csv
from optimizer import sync
from optimizer.models import Job, PendingChange
from optimizer.queue.waiting import wait_for_jobs
from planning.base.sites import site_named
from planning.exports.programme_workbook import workbook_of
from planning.models import Programme, Scenario
from planning.models.investment import Appraisal, Costed
from planning.scenarios.investment import listing, scenarios
from planning.scenarios.investment.forms import PAYBACK_RANGE, USUAL_TARGET_MBPS
from planning.scenarios.programme import forms, works
from planning.scenarios.programme import listing as by_year

REPORT_EVERY_S = 5
RANGES = {"budget": (0, HIGHEST_COST), "payback": PAYBACK_RANGE, "take_up": (0, 100), "target": (0.001, 2000)}
RANGES |= {"years": (1, forms.MOST_YEARS), "first_year": forms.YEAR_RANGE, "time_limit": forms.TIME_RANGE_S}
OF_PROGRAMMES = ("budgets", "discount_rate", "first_year", "require", "assume", "time_limit", "workbook")


class Command(BaseCommand):
    help = "Choose the projects for a budget, or a programme by year, and write them as CSV. Needs no running worker."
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
        years = parser.add_argument_group("a programme")
        years.add_argument(
            "--years", type=int, metavar="N", help="for the greatest net present value; the budget is then each year's"
        )
        years.add_argument("--budgets", type=float, nargs="+", metavar="N", help="one for each year")
        years.add_argument("--discount-rate", type=float, metavar="PERCENT")
        years.add_argument("--first-year", type=int, metavar="YEAR", help="next year, if left out")
        years.add_argument("--require", action="append", metavar="TEXT", help=f"such as: {'; '.join(EXAMPLES)}")
        years.add_argument("--assume", action="append", metavar="NAME=N", help=f"any of {', '.join(ENTRIES)}")
        years.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the main search")
        years.add_argument("--workbook", type=Path, metavar="FILE", help="also write it with its formulas")

    def handle(self, *args: Any, **options: Any) -> None:
        scenario = self.described(options)
        sync.sync_everything()
        if unreadable := PendingChange.objects.exclude(error="").values_list("error", flat=True):
            raise CommandError("\n".join(unreadable))
        scenarios.work_out_here(
            scenario, lambda: wait_for_jobs(Job.Priority.PROJECTS, lambda _: self.show_progress(scenario))
        )
        if isinstance(scenario, Programme):
            self.write_programme(scenario, options)
        else:
            self.write_projects(scenario, options)
        if scenarios.is_outdated(scenario):
            print("Warning: the plant changed while this was worked out.", file=sys.stderr)

    def described(self, options: dict[str, Any]) -> Scenario | Programme:
        for name, (lowest, highest) in RANGES.items():
            if options[name] is not None and not lowest <= options[name] <= highest:
                raise CommandError(f"{_flag(name)} must be from {lowest:g} to {highest:,.0f}.")
        for name in ("payback", "all") if options["years"] else OF_PROGRAMMES:
            if options[name] is not None and options[name] is not False:
                raise CommandError(f"{_flag(name)} {'does not go with' if options['years'] else 'needs'} --years.")
        notes: list[str] = []
        with options["costs"].open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
        costs = read_costs(str(options["costs"]), content, notes, DECIMAL_MARKS.get(options["decimal"]))
        if not options["years"] and (unused := [row for row in costs if row in UPKEEP]):
            notes.append(f"only a programme (--years) counts {', '.join(unused)}.")
        for note in notes:
            print(f"Note: {note}", file=sys.stderr)
        site = None if options["site"] is None else site_named(options["site"])
        shared = {"name": (options["save"] or "From the command line")[:100], "made_by": current_author()[:150]}
        shared |= {"site_id": site and site.pk, "site_name": site.name if site else ""}
        shared |= {"cost_rows": costs, "target_mbps": options["target"]}
        if options["years"]:
            return forms.checked(Programme(**shared, **_programme_terms(options)), site)
        return Scenario(
            **shared, budget=options["budget"], longest_payback=options["payback"], take_up=options["take_up"] / 100
        )

    def show_progress(self, scenario: Costed) -> None:
        if time.monotonic() >= self.next_report_s and (standing := scenarios.standing(scenario)).is_moving:
            self.next_report_s = time.monotonic() + REPORT_EVERY_S
            print(f"{int(standing.sites_done)} of {standing.site_count} sites evaluated", file=sys.stderr)

    def write_programme(self, programme: Programme, options: dict[str, Any]) -> None:
        if programme.refusal:
            raise CommandError(programme.refusal)
        if options["choose"] is not None:
            works.choose(programme, options["choose"])
        if options["save"]:
            programme.save()
        if options["portfolios"]:
            write_csv(self.stdout, by_year.CHOICE_COLUMNS, by_year.choice_rows(programme))
        else:
            write_csv(self.stdout, by_year.COLUMNS, by_year.table_rows(programme))
        said = [
            f"Chosen: {by_year.summary(programme)}",
            "Warning: " * programme.choice.has_timed_out + by_year.proof_text(programme.choice),
        ]
        for each in programme.findings.rule_costs:
            cost = (
                "an amount that was not found in time" if each.cost is None else f"{each.cost:,.0f} {settings.CURRENCY}"
            )
            said.append(f'"{each.text}" costs {"at least " * each.has_timed_out}{cost}.')
        print(*said, *(f"Warning: {text}" for text in by_year.cautions(programme)), sep="\n", file=sys.stderr)
        if options["workbook"]:
            options["workbook"].write_bytes(workbook_of(programme))

    def write_projects(self, scenario: Scenario, options: dict[str, Any]) -> None:
        appraisal = cast(Appraisal, scenario.appraisal)
        if (key := options["choose"]) is not None:
            if not (portfolio := appraisal.portfolios_by_key.get(key)):
                raise CommandError(f"There is no portfolio {key!r}. --portfolios lists them.")
            scenarios.choose(scenario, appraisal.options_in(portfolio))
        if options["save"]:
            scenario.save()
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


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _programme_terms(options: dict[str, Any]) -> dict[str, Any]:
    budgets = options["budgets"] or [options["budget"]] * (options["budget"] is not None)
    if (options["budgets"] and options["budget"] is not None) or not all(0 <= each <= HIGHEST_COST for each in budgets):
        raise CommandError(f"Give either --budget or --budgets, with amounts from 0 to {HIGHEST_COST:,.0f}.")
    figures = {"take_up": options["take_up"]}
    figures |= {} if options["discount_rate"] is None else {"discount_rate": options["discount_rate"]}
    for name, _, figure in (text.partition("=") for text in options["assume"] or ()):
        try:
            figures[name.strip().replace("-", "_")] = float(figure.rstrip("% "))
        except ValueError:
            raise CommandError(f"--assume {name[:40]} needs a number, as in churn=3.") from None
    return {
        "first_year": options["first_year"] or forms.next_year(),
        "years": options["years"],
        "budgets": budgets,
        "constraints": options["require"] or [],
        "assumption_figures": forms.usual_figures() | figures,
        "time_limit_s": options["time_limit"] or TIME_LIMIT_S,
    }
