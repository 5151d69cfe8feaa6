"""How many homes of each area can be promised each band of speeds."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from dsm.errors import InputError
from inventory.places import plant_map
from planning.premises.answers import Answers
from planning.premises.homes import all_homes
from planning.qualification.addresses import NO_SPARE_PAIR, Answer, NotNow

COLUMNS = ("office", "area", "band", "from_mbps", "homes", "customers", "share")
USUAL_BANDS_MBPS = (2.0, 10.0, 30.0, 50.0, 100.0)
FIBRE, FULL, UNREACHED, UNKNOWN = "fibre", "no spare pair", "not reached", "being worked out"


def coverage_rows(bands_mbps: Sequence[float] = USUAL_BANDS_MBPS) -> tuple[list[tuple[Any, ...]], str]:
    """The rows, and what is missing from them. An area is an office or a terminal with its joints."""
    if not all(0 < mbps <= 10_000 for mbps in bands_mbps):
        raise InputError("Each band must start at a speed above 0 and up to 10,000 Mbit/s.")
    edges = sorted(set(bands_mbps) | {0.0})
    labels = [f"{low:g} to {high:g}" if low else f"under {high:g}" for low, high in pairwise(edges)]
    labels.append(f"{edges[-1]:g} or more")

    def band(answer: Answer | InputError) -> str:
        if isinstance(answer, InputError):
            return UNKNOWN if isinstance(answer, NotNow) else UNREACHED
        return FULL if answer.reason == NO_SPARE_PAIR else labels[bisect_right(edges, answer.promised_down_mbps) - 1]

    answers, plant, homes = Answers(), plant_map(is_schematic=True), all_homes()
    on_fibre = {home for home in homes if answers.on_fibre(home)}
    found = answers.on_copper([home for home in homes if home not in on_fibre], band)
    counts, customers, totals = Counter[tuple[Any, ...]](), Counter[tuple[Any, ...]](), Counter[tuple[str, str]]()
    for home, label in (*((home, band(answer)) for home, answer in found), *((home, FIBRE) for home in on_fibre)):
        area = plant.forest.office_of.get(home.joint, ""), plant.area_of.get(home.joint, "")
        counts[area, label] += 1
        customers[area, label] += bool(home.line)
        totals[area] += 1
    lowest = dict(zip(labels, edges, strict=True))
    rows = [
        (*area, label, lowest.get(label), count, customers[area, label], round(count / totals[area], 4))
        for area in sorted(totals)
        for label in (*labels, FIBRE, FULL, UNREACHED, UNKNOWN)
        if (count := counts[area, label]) or (label in lowest and all(area))
    ]
    unknown = sum(counts[area, UNKNOWN] for area in totals)
    return rows, f"{unknown:,} homes have no current answer." if unknown else ""
