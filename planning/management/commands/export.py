import sys
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from inventory.exporting import export_plant
from inventory.models import Site
from inventory.spreadsheets import write_csv, write_workbook
from inventory.validation.checks import some_of
from planning.base.sites import site_named, studies_at
from planning.dslams import listing as dslams
from planning.exports import coverage, fcc_bdc, offers_csv
from planning.exports.port_files import DSLAM_FILES, PORT_FILES, VENDOR, export, file_named
from planning.faults import searching
from planning.faults.listing import FAULT_COLUMNS, at_site, fault_rows, open_faults
from planning.management.arguments import by_number
from planning.models import ChangeSet, Plan
from planning.qualification import calls, qualifications
from planning.rollout.listing import Ports, ports_in, ports_now, ports_of, prefix_of


class Command(BaseCommand):
    help = "Write rates, a qualification list, offers, calls, faults, coverage, port settings, or the plant."

    def add_arguments(self, parser: CommandParser) -> None:
        kinds = parser.add_subparsers(dest="what", required=True)
        rates = kinds.add_parser("rates", help="every line's net rates and tier, as CSV on standard output")
        listing = kinds.add_parser("qualification", help="the same with present tiers, ports and addresses")
        listing.add_argument("--xlsx", type=Path, metavar="FILE", help="write a workbook instead")
        plan = kinds.add_parser("plan", help="a plan's port settings, on standard output")
        plan.add_argument("id", type=int)
        ports = kinds.add_parser(
            "ports", help="every line's settings, under its approved plan or else the recommended one"
        )
        for each, names in ((plan, PORT_FILES), (ports, DSLAM_FILES)):
            each.add_argument("--format", choices=[name.rpartition(".")[2] for name in names], default="csv")
            each.add_argument("--site", help="only the lines whose ports are at this site")
        ports.add_argument("--dslam", help="only the lines on this DSLAM")
        ports.add_argument("--line", action="append", help="only this line, as for a trial on one port")
        ports.add_argument("--template", type=Path, metavar="FILE", help="your own, for --format vendor")
        ports.add_argument("--changes", action="store_true", help="only what differs from the settings last loaded")
        ports.add_argument("--approved", action="store_true", help="only what plans and orders mean the ports to have")
        ports.add_argument("--change-set", type=int, metavar="N", help="the ports of this change set")
        ports.add_argument("--undo", action="store_true", help="the file that takes the change set back")
        offers = kinds.add_parser("offers", help="each study's offers, a row for each tier")
        worth_calling = kinds.add_parser("calls", help="the customers worth calling, best first")
        faults = kinds.add_parser("faults", help="each line of each open fault, best repair first")
        for each in (offers, worth_calling, faults):
            each.add_argument("--site", help="only at this terminal, or under this office")
        homes = kinds.add_parser("coverage", help="the homes of each area, by the speed that they can be promised")
        homes.add_argument("--bands", type=float, nargs="+", default=coverage.USUAL_BANDS_MBPS, metavar="MBPS")
        filing = kinds.add_parser("fcc-bdc", help="the FCC's availability list")
        filing.add_argument("--provider", required=True, metavar="ID")
        filing.add_argument("--brand", required=True, metavar="NAME")
        filing.add_argument("--customers", choices=["R", "B", "X"], default="X", help="residential, business or both")
        filing.add_argument("--high-latency", action="store_true", help="round trips may take over 100 ms")
        for each in (rates, listing, offers, worth_calling, faults, homes, filing):
            each.add_argument("--allow-gaps", action="store_true", help="succeed though some answers are withheld")
        kinds.add_parser("dslams", help="each DSLAM's limits, and what they cost")
        plant = kinds.add_parser("plant", help="all plant tables, as `import` reads them")
        plant.add_argument(
            "target", type=Path, help="a folder for CSV files, or a file: .xlsx, .geojson, .gpkg, .kml or .zip"
        )

    def handle(self, *args: Any, what: str, **options: Any) -> None:
        if what == "plant":
            export_plant(options["target"])
        elif what == "dslams":
            write_csv(self.stdout, dslams.COLUMNS, dslams.export_rows())
        elif what == "ports":
            self.write_ports(self.chosen_ports(**options), options["format"], prefix_of(), options["template"])
        elif what == "plan":
            self.write_plan(options["id"], options["format"], options["site"])
        elif gaps := self.write_answers(what, **options):
            if not options["allow_gaps"]:
                raise CommandError(f"{gaps} Run `optimize --wait`, or give --allow-gaps.")
            self.stderr.write(f"Warning: {gaps}")

    def chosen_ports(self, change_set: int | None, undo: bool, **options: Any) -> Ports:
        scope = options["site"], options["dslam"], options["changes"], options["approved"]
        if change_set is None and undo:
            raise CommandError("Say which change set to undo, with --change-set.")
        if change_set is None:
            ports = ports_now(*scope)
            if lines := options["line"]:
                if lacking := set(lines) - {port.line for port in (*ports.rows, *ports.unchanged)}:
                    raise CommandError(f'The line "{min(lacking)}" is not among these ports.')
                ports.keep(lambda port: port.line in lines)
            return ports
        found = by_number(ChangeSet, change_set)
        if options["site"] or options["line"] or options["dslam"] not in (None, found.dslam):
            raise CommandError("A change set is written whole. Leave out --site, --dslam and --line.")
        return ports_in(found, undo)

    def write_answers(self, what: str, site: str | None = None, xlsx: Path | None = None, **options: Any) -> str:
        """Returns what is missing, if anything."""
        if what == "coverage":
            rows, gaps = coverage.coverage_rows(options["bands"])
            write_csv(self.stdout, coverage.COLUMNS, rows)
            return gaps
        if what == "fcc-bdc":
            found = fcc_bdc.filing(
                options["provider"], options["brand"], options["customers"], not options["high_latency"]
            )
            write_csv(self.stdout, fcc_bdc.COLUMNS, found.rows)
            for note in found.notes:
                print(f"Note: {note}", file=sys.stderr)
            return found.gaps
        if what in ("offers", "calls", "faults"):
            write = {"offers": self.write_offers, "calls": self.write_calls, "faults": self.write_faults}[what]
            return write(None if site is None else site_named(site))
        return self.write_lines(qualifications.RATE_COLUMNS if what == "rates" else qualifications.LIST_COLUMNS, xlsx)

    def write_offers(self, site: Site | None) -> str:
        studies = studies_at(site)
        standing = offers_csv.with_standing_offers(studies)
        write_csv(self.stdout, offers_csv.COLUMNS, offers_csv.export_rows(standing))
        missing = studies.count() - standing.count()
        return f"{missing} studies are out of date, so the list is incomplete." if missing else ""

    def write_calls(self, site: Site | None) -> str:
        write_csv(self.stdout, calls.COLUMNS, calls.export_rows(site))
        missing = qualifications.withheld(studies_at(site)).count()
        return f"{missing} lines are out of date, so the list is incomplete." if missing else ""

    def write_faults(self, site: Site | None) -> str:
        write_csv(self.stdout, FAULT_COLUMNS, fault_rows(at_site(open_faults(), site)))
        return searching.gaps()

    def write_plan(self, plan_id: int, suffix: str, site: str | None) -> None:
        plan = by_number(Plan, plan_id)
        if plan.state != Plan.State.APPROVED:
            print(f"Note: this plan is not in force; its state is {plan.state}.", file=sys.stderr)
        self.write_ports(ports_of(plan, site), suffix, prefix_of(plan))

    def write_ports(self, ports: Ports, suffix: str, prefix: str, template: Path | None = None) -> None:
        if template and suffix != VENDOR:
            raise CommandError("--template goes with --format vendor.")
        file = export(
            ports, file_named(suffix), prefix, template.read_text("utf-8-sig", "replace") if template else None
        )
        self.stdout.write(file.text, ending="")
        if held := file.held:
            print(
                f"Note: this holds {some_of(f'change set {each.pk} for {each.dslam}' for each in held)}.",
                file=sys.stderr,
            )
        for warning in file.warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def write_lines(self, columns: tuple[str, ...], workbook: Path | None) -> str:
        header, rows = (*columns, *qualifications.AGE_COLUMNS), list(qualifications.table(columns))
        if workbook:
            with workbook.open("wb") as file:
                write_workbook(file, {"Qualification": (header, rows)})
        else:
            write_csv(self.stdout, header, rows)
        missing = sum(row[1] is None for row in rows)
        return f"{missing} lines have no current rates and are left blank." if missing else ""
