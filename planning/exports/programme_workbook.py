"""A programme as a workbook, whose formulas lead from the work and the sites' years to its net present value."""

import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from django.conf import settings

from dsm.investment.options import COST_LABELS
from planning.models import Programme
from planning.scenarios import state
from planning.scenarios.programme import listing

RATE, CONNECTION, REPAIR = "Summary!$B$7", "Summary!$B$8", "Summary!$B$9"
SITE_HEADER = (
    *("Site", "Year", "Homes connected", "Copper revenue", "Fibre revenue", "Neighbours' revenue", "Repairs made"),
    *("Running costs", "Copper customers", "Fibre customers"),
)
CASH_HEADER = (
    *("Year", "Building", "Connections", "Revenue", "Repairs saved", "Running costs saved", "Net", "Present value"),
    *("Present value so far", "Homes left slow"),
)


class Formula(NamedTuple):
    text: str
    value: float  # for viewers that compute nothing


class Styled(NamedTuple):
    content: Any
    style: str


def workbook_of(programme: Programme) -> bytes:
    import xlsxwriter  # unlike openpyxl, it stores a formula's value

    book = xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True})
    money, given = {"num_format": "#,##0"}, {"font_color": "#0a5f9e", "bg_color": "#eaf3fa"}
    styles = {
        "plain": {},
        "money": money,
        "bold": money | {"bold": True},
        "heading": {"bold": True, "bottom": 1, "text_wrap": True},
        "rate": given | {"num_format": "0.0%"},
        "given": given | {"num_format": "#,##0.00"},
    }
    formats = {name: book.add_format(style) for name, style in styles.items()}
    for title, (first_width, header, rows) in _sheets(programme).items():
        sheet = book.add_worksheet(title)
        sheet.set_column(0, 0, first_width)
        sheet.set_column(1, 12, 18)
        sheet.freeze_panes(int(bool(header)), 0)
        for at, row in enumerate([*([[Styled(text, "heading") for text in header]] if header else []), *rows]):
            for column, cell in enumerate(row):
                usual = "money" if isinstance(cell, float | Formula) else "plain"
                content, style = cell if isinstance(cell, Styled) else (cell, usual)
                if isinstance(content, Formula):
                    sheet.write_formula(at, column, content.text, formats[style], content.value)
                elif isinstance(content, str):  # users' text stays text
                    sheet.write_string(at, column, content, formats[style])
                elif content is not None:
                    sheet.write_number(at, column, content, formats[style])
    book.close()
    return file.getvalue()


def _sheets(programme: Programme) -> dict[str, tuple[int, Sequence[str], Iterable[Sequence[Any]]]]:
    findings, first = programme.findings, programme.first_year
    work = [
        (row.decision.site, row.year, row.label, float(row.decision.cost), row.decision.npv, row.firmness)
        for row in listing.rows_of(programme)
    ]
    sites = [
        (name, first + at, *(float(each[at]) for each in flows[1:]))
        for name, flows in programme.ledger.by_site.items()
        for at in range(programme.basis.case.horizon)
        if any(each[at] for each in flows)
    ]
    choices = [(*row[1:6], row[7]) for row in listing.choice_rows(programme)]
    variants = [(each.label, each.npvs[programme.chosen], each.best and each.best.npv) for each in findings.variants]
    assumptions = [
        (label, Styled(figure, "plain"), unit, "example" * is_example)
        for _, label, figure, unit, is_example in listing.assumption_rows(programme)
    ]
    costs = [(COST_LABELS[kind], *(Styled(each, "plain") for each in cost)) for kind, cost in programme.costs.items()]
    return {
        "Summary": (34, (), _summary(programme)),
        "Cash flow": (8, CASH_HEADER, _cash_flow(programme, len(work) + 2, len(sites) + 2)),
        "Work": (20, ("Site", "Year", "Work", "Cost", "Net present value", "If assumptions are off"), work),
        "Sites by year": (20, SITE_HEADER, sites),
        "Choices": (24, ("Aim", "Spending", "Net present value", "Peak spending", "Homes left slow", "Work"), choices),
        "Constraints": (44, ("Constraint", "What it costs"), [(each.text, each.cost) for each in findings.rule_costs]),
        "If assumptions are off": (30, ("Case", "This programme", "The best for that case"), variants),
        "Assumptions": (44, ("Assumption", "Figure", "Unit", ""), assumptions),
        "Costs": (24, ("", "Fixed", "Per line", "Per metre", f"Per {settings.PERIOD}"), costs),
    }


def _summary(programme: Programme) -> list[Sequence[Any]]:
    case, choice = programme.basis.case, programme.choice
    building, values = (f"'Cash flow'!{column}2:{column}{case.horizon + 1}" for column in "BH")
    notes = [
        f"Amounts are in {settings.CURRENCY}, against doing nothing, over {case.horizon} years.",
        "Building and connections are paid at a year's start. The rest falls due at its end.",
        "Change the blue cells, or a cost under Work, and the value and the cash flow follow. The work stays as it is.",
        listing.proof_text(choice),
        *listing.cautions(programme),
        *["The plant has moved on since this was worked out."] * (state.state_of(programme) == "stale"),
    ]
    return [
        [Styled(f"{programme.name}: {choice.label.lower()}", "bold")],
        [listing.mix_text(programme, choice) or "Nothing pays."],
        ["Net present value", Styled(Formula(f"=SUM({values})", choice.npv), "bold")],
        ["Spending", Formula(f"=SUM({building})", choice.spending)],
        ["Peak spending in a year", Formula(f"=MAX({building})", choice.peak_spending)],
        [],
        ["Discount rate", Styled(case.assumptions.discount_rate, "rate")],
        ["Cost of a connection", Styled(case.connection_cost, "given")],
        ["Cost of a repair", Styled(case.repair_cost, "given")],
        [],
        *([note] for note in notes),
    ]


def _cash_flow(programme: Programme, work_end: int, sites_end: int) -> Iterable[Sequence[Any]]:
    for at, year in enumerate(listing.years_of(programme), 2):

        def summed(column: str, sheet: str = "'Sites by year'", end: int = sites_end, at: int = at) -> str:
            return f"SUMIF({sheet}!$B$2:$B${end},A{at},{sheet}!${column}$2:${column}${end})"

        formulas = (
            summed("D", "Work", work_end),
            f"{summed('C')}*{CONNECTION}",
            "+".join(map(summed, "DEF")),
            f"-{summed('G')}*{REPAIR}",
            f"-{summed('H')}",
            f"D{at}+E{at}+F{at}-B{at}-C{at}",
            f"((D{at}+E{at}+F{at})/(1+{RATE})-B{at}-C{at})/(1+{RATE})^(A{at}-$A$2)",
            f"SUM($H$2:H{at})",
        )
        yield (
            year.year,
            *(Formula(f"={text}", value) for text, value in zip(formulas, year[1:9], strict=True)),
            year.slow_homes,
        )
