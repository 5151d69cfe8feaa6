"""A programme in rows and in words, for its pages, files and API alike."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.conf import settings

from dsm.investment.options import COST_LABELS, Figures, Step
from dsm.investment.programme.assumptions import ENTRIES, Assumptions, as_given
from dsm.investment.programme.case import NEVER, Path, Site
from dsm.investment.programme.cash_flow import Decision
from dsm.investment.programme.findings import Choice
from dsm.investment.programme.rules import SWITCH_OFF
from dsm.investment.projects import Project
from planning.models import Programme
from planning.scenarios.investment import listing as projects

COLUMNS = (*projects.COLUMNS, "year", "npv", "calendar_year", "holds")
CHOICE_COLUMNS = ("portfolio", "aim", "cost", "npv", "peak_spending", "homes_left_slow", "gap", "projects")


class Row(NamedTuple):
    """A decision, with the years in which the best programme of each variant takes it."""

    decision: Decision
    year: int
    variant_years: dict[str, int | None]

    @property
    def label(self) -> str:
        return COST_LABELS[self.decision.project] + f" at {self.decision.at}" * bool(self.decision.at)

    @property
    def holds(self) -> bool:
        return None not in self.variant_years.values()

    @property
    def firmness(self) -> str:
        if dropped := [label for label, year in self.variant_years.items() if year is None]:
            count = len(self.variant_years)
            return (
                f"Dropped in {len(dropped)} of {count} cases"
                if dropped[2:]
                else f"Not with {' or '.join(dropped).lower()}"
            )
        years = [self.year, *filter(None, self.variant_years.values())]
        return "Holds" + f", in {min(years)} to {max(years)}" * (min(years) < max(years))


class Year(NamedTuple):
    """Against doing nothing, but for the last two."""

    year: int
    building: float
    connections: float
    revenue: float
    repairs_saved: float
    running_costs_saved: float
    net: float
    present_value: float
    npv_so_far: float
    fibre_customers: float
    slow_homes: float


def rows_of(programme: Programme, sites: Iterable[Site] | None = None) -> list[Row]:
    findings, first = programme.findings, programme.first_year

    def row(decision: Decision) -> Row:
        years = zip(findings.variants, findings.years_in_variants(programme.basis.case, decision), strict=True)
        found = {variant.label: None if year is None else first + year for variant, year in years if variant.best}
        return Row(decision, first + decision.year, found)

    return list(map(row, programme.ledger.decisions(sites)))


def years_of(programme: Programme, site: Site | None = None) -> list[Year]:
    ledger, case = programme.ledger, programme.basis.case
    flows = ledger.by_site[site.name] if site else ledger.total
    values = flows.present_values(case)
    columns = (
        *(flows.building, case.connection_cost * flows.connection_count, flows.revenue),
        *(-case.repair_cost * flows.repair_count, -flows.running_costs, flows.earned(case) - flows.invested(case)),
        *(values, values.cumsum(), flows.fibre_customers),
        sum(map(ledger.slow_homes, [site] if site else case.sites), 0 * values),
    )
    return [Year(programme.first_year + at, *(float(each[at]) + 0.0 for each in columns)) for at in range(case.horizon)]


def table_rows(programme: Programme) -> Iterator[tuple[Any, ...]]:
    """For COLUMNS. Gains by billing period are the first year's, as `invest` gives them without years."""
    for row in rows_of(programme):
        decision = row.decision
        site = programme.basis.case.named[decision.site]
        state = site.states[programme.choice.schedule[site.name].state]
        if decision.project == SWITCH_OFF:
            saved = site.running_cost + sum(work.running_cost for work in state.works)
            figures, line_count, esel_db, package = Figures(0, saved, saved, saved), len(site.bills), None, row.label
        else:
            whole = (Project("fibre"),) if decision.project == "fibre" else state.package
            steps: list[Step] = [dict(programme.basis.steps[site.name])[whole[: at + 1]] for at in range(len(whole))]
            own, package = steps[decision.step], " + ".join(map(str, steps))
            figures, line_count, esel_db = own.figures, own.line_count, own.esel_db
        payback = round(decision.cost / figures.gain, 1) if figures.gain > 0 else None
        yield (
            *(decision.project, decision.site, decision.at, round(decision.cost, 2), figures.gain, payback),
            *(figures.low_gain, figures.high_gain, line_count, figures.lifted_count, figures.harmed_count, esel_db),
            *(package, decision.year + 1, round(decision.npv, 2), row.year, "yes" if row.holds else "no"),
        )


def choice_rows(programme: Programme) -> Iterator[tuple[Any, ...]]:
    """For CHOICE_COLUMNS."""
    for at, each in enumerate(programme.findings.choices):
        money = (round(amount, 2) for amount in (each.spending, each.npv, each.peak_spending))
        yield f"aim-{at}", each.label, *money, each.slow_homes, round(each.gap, 5), mix_text(programme, each)


def mix_text(programme: Programme, choice: Choice) -> str:
    counts = Counter[str]()
    for site in programme.basis.case.sites:
        path = choice.schedule[site.name]
        counts.update(work.kind for work in site.states[path.state].works)
        counts.update({"fibre": int(path.fibre != site.idle.fibre), SWITCH_OFF: int(path.off != NEVER)})
    return ", ".join(f"{counts[kind]:,} × {label.lower()}" for kind, label in COST_LABELS.items() if counts[kind])


def upgrade_text(site: Site, path: Path) -> str:
    return " + ".join(
        COST_LABELS[work.kind] + f" at {work.at}" * bool(work.at) for work in site.states[path.state].works
    )


def path_text(site: Site, path: Path, first_year: int) -> str:
    steps = ((upgrade_text(site, path), path.upgrade), ("fibre" * (not site.has_fibre), path.fibre), ("off", path.off))
    text = ", ".join(f"{label} in {first_year + year}" for label, year in steps if label and year != NEVER)
    return text[:1].upper() + text[1:] or "Leave it as it is"


def proof_text(choice: Choice) -> str:
    if choice.has_timed_out:
        return f"{projects.gap_text(choice.gap)}."
    return (
        f"Proved to be within {projects.gap_share(choice.gap)} of the best." if choice.gap else "Proved to be the best."
    )


def slow_today(programme: Programme) -> int:
    case = programme.basis.case
    return round(sum(site.homes_under(case.target_mbps)[0] for site in case.sites if not site.has_fibre))


def assumption_rows(programme: Programme) -> list[tuple[str, str, float, str, bool]]:
    """Name, label, figure, unit, and whether it is the example."""
    given, examples = as_given(programme.assumptions), as_given(Assumptions())
    return [
        (name, entry.label, given[name], entry.unit, given[name] == examples[name]) for name, entry in ENTRIES.items()
    ]


def cautions(programme: Programme) -> list[str]:
    """What weakens the figures."""
    found = ["These are the example costs, which are made up."] * programme.has_example_costs
    if count := sum(is_example for *_, is_example in assumption_rows(programme)):
        found.append(f"{count} of the {len(ENTRIES)} assumptions are still the examples, which are made up.")
    if missing := [
        row for row in ("keep-terminal", "keep-office", "connection", "repair") if row not in programme.costs
    ]:
        found.append(f"The costs have no row for {', '.join(missing)}, so none of that is counted.")
    if count := sum(bool(each.best and each.best.has_timed_out) for each in programme.findings.variants):
        found.append(f"{count} of the searches under other assumptions ran out of time, so fewer decisions may hold.")
    if all(sum(site.homes) == len(site.homes) for site in programme.basis.case.sites):
        found.append("No premises without a line are on record, so fibre wins no new homes.")
    return found


def summary(programme: Programme) -> str:
    choice, currency = programme.choice, settings.CURRENCY
    return (
        f"{mix_text(programme, choice) or 'Nothing pays'}. Net present value {choice.npv:,.0f} {currency} for "
        f"{choice.spending:,.0f} {currency}, and at most {choice.peak_spending:,.0f} in a year. Homes under "
        f"{programme.target_mbps:g} Mbit/s: {slow_today(programme):,} now, "
        f"{choice.slow_homes:,} in {programme.last_year}."
    )
