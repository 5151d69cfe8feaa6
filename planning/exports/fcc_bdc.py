"""The availability list of the FCC's Broadband Data Collection. docs/premises.md gives its rules."""

import re
from collections import Counter
from typing import Any, NamedTuple

from dsm.errors import InputError
from inventory.validation.checks import some_of
from planning.premises.answers import Answers
from planning.premises.homes import all_homes
from planning.qualification.addresses import REASONS, Answer, NotNow

COLUMNS = (
    *("provider_id", "brand_name", "location_id", "technology"),
    *("max_advertised_download_speed", "max_advertised_upload_speed", "low_latency", "business_residential_code"),
)
COPPER, FIBRE = 10, 50
FOOT_M = 0.3048
LONGEST_FAST_M = 6600 * FOOT_M  # from the DSLAM, drop included, for a claim of 25/3 or more
LEAST_MBPS = 0.2
Speeds = tuple[int, int]


class Filing(NamedTuple):
    rows: list[tuple[Any, ...]]
    notes: list[str]
    gaps: str


def speeds_to_file(answer: Answer) -> Speeds | None:
    """Of the fastest tier that can be sold; None if there is none."""
    is_near = answer.technology == "fibre" or (answer.is_length_known and answer.length_m < LONGEST_FAST_M)

    def filed(down_mbps: float, up_mbps: float) -> Speeds:
        if down_mbps >= 25 and up_mbps >= 3 and is_near:
            return int(down_mbps), int(up_mbps)
        return (10, 1) if down_mbps >= 10 and up_mbps >= 1 else (0, 0)

    sold = (tier for tier in answer.tiers if tier.can_be_sold and max(tier.down_mbps, tier.up_mbps) >= LEAST_MBPS)
    return max((filed(tier.down_mbps, tier.up_mbps) for tier in sold), default=None)


def filing(provider_id: str, brand: str, customers: str = "X", is_low_latency: bool = True) -> Filing:
    """A row for each location and technology. A location with several premises takes the best of them."""
    if not re.fullmatch(r"(\d{6})?", provider_id, re.ASCII):
        raise InputError(f'"{provider_id[:20]}" is no provider ID. The FCC gives each provider six digits.')
    if not (brand := " ".join(brand.split())):
        raise InputError("Give the brand name under which the service is sold.")
    every = all_homes()
    if not (homes := [home for home in every if home.location_id]):
        raise InputError("No premises have a location_id. Import them with their IDs from the FCC's Fabric.")
    if wrong := [home.premises for home in homes if not re.fullmatch(r"[1-9]\d{9}", home.location_id, re.ASCII)]:
        raise InputError(f"The location_id of {some_of(wrong)} is not the ten digits of a Fabric ID. Correct it.")
    answers, best, left_out = Answers(), dict[tuple[str, int], Speeds](), Counter[str]()
    left_out["have no location_id"], unknown, longest_m = len(every) - len(homes), 0, 0.0
    for home, answer in answers.on_copper(homes, speeds_to_file):
        speeds = None if isinstance(answer, InputError) else speeds_to_file(answer)
        fibre = answers.on_fibre(home)
        for technology, own in ((COPPER, speeds), (FIBRE, fibre and speeds_to_file(fibre))):
            if own:
                best[home.location_id, technology] = max(own, best.get((home.location_id, technology), own))
        if isinstance(answer, NotNow):
            unknown += 1
        elif speeds and isinstance(answer, Answer):
            longest_m = max(longest_m, answer.length_m * (speeds >= (25, 3)))
        elif not fibre:
            cause = REASONS.get(answer.reason) if isinstance(answer, Answer) else "No office or terminal reaches them."
            left_out[f"cannot be served. {cause or 'No tier has 200 kbit/s.'}".rstrip(".")] += 1
    notes = [f"{count:,} homes are left out, as they {cause}." for cause, count in left_out.items() if count]
    if longest_m:
        notes.append(f"The longest copper line filed at 25/3 or more has {longest_m / FOOT_M:,.0f} route feet.")
    rows = [(provider_id, brand, *key, *best[key], int(is_low_latency), customers) for key in sorted(best)]
    return Filing(rows, notes, f"{unknown:,} premises have no current answer, and are left out." if unknown else "")
