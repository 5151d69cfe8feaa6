"""A sheet that joins several DSLAMs' exports may have tenths of a dB for some of them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dsm.measurement.plausibility import MARGINS_IN_DOUBT
from dsm.measurement.reports.columns import DSLAM, FIGURES
from dsm.sheets.columns import Heading, cell_under
from dsm.sheets.grid import Cell, Number

MARKERS = (0, 1023, -512)  # for no figure, in either unit
FEWEST, LEAST_SHARE = 2, 0.2  # of a DSLAM's figures, that cannot be in dB
_WHOLE = re.compile(r"-?\d{1,4}")


def is_evident(impossible: int, count: int) -> bool:
    return impossible >= max(FEWEST, LEAST_SHARE * count)


def in_decibels(headings: Sequence[Heading], rows: Sequence[list[Cell]]) -> list[str]:
    """Rewrites those cells. Returns the DSLAMs that had any; a sheet that names none counts as one, without a name."""
    dslam = next((heading for heading in headings if heading.column is DSLAM), None)
    levels = [each for each in headings if each.column in FIGURES and each.column.field.endswith("_db")]
    by_dslam = defaultdict(list)
    for cells in rows if levels else ():
        name = cell_under(cells, dslam) if dslam else ""
        by_dslam[name.shown if isinstance(name, Number) else str(name)].append(cells)
    found = []
    for name, own in by_dslam.items():
        columns = {heading: values for heading in levels if (values := _whole_numbers(own, heading))}
        if not any(is_evident(_impossible(heading, values), len(values)) for heading, values in columns.items()):
            continue
        found.append(name)
        proven = {_is_margin(heading) for heading, values in columns.items() if _impossible(heading, values)}
        for heading, values in columns.items():
            if _is_margin(heading) in proven or (_is_margin(heading) and max(values) > MARGINS_IN_DOUBT[1]):
                for cells in own:
                    if (value := _whole(cell_under(cells, heading))) is not None:
                        cells[heading.position] = Number(value / 10, f"{value / 10:g}")
    return found


def _is_margin(heading: Heading) -> bool:
    return heading.column.field.startswith("margin")


def _impossible(heading: Heading, values: list[float]) -> int:
    highest = FIGURES[heading.column][1]
    return sum(highest < value <= 10 * highest for value in values)


def _whole_numbers(rows: Sequence[list[Cell]], heading: Heading) -> list[float]:
    """Empty if any figure has a fraction or a unit."""
    values = []
    for cells in rows:
        if (value := _whole(cell := cell_under(cells, heading))) is not None:
            values += [value] * (value not in MARKERS)
        elif isinstance(cell, Number) or (isinstance(cell, str) and any(map(str.isdigit, cell))):
            return []
    return values


def _whole(cell: Cell) -> float | None:
    if isinstance(cell, Number):
        return cell.value if float(cell.value).is_integer() else None
    return float(cell) if isinstance(cell, str) and _WHOLE.fullmatch(cell) else None
