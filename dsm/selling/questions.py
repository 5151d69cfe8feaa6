"""A planner's direct questions about one direction of a study, in promised net Mbit/s."""

import math

import numpy as np

from dsm.errors import InputError
from dsm.masks import Equipment
from dsm.progress import Progress, ignore_progress
from dsm.selling.promised_rates import Limits, targeter_for
from dsm.targeting.delivery import cover
from dsm.targeting.targeter import RateTargeter, Setting, headroom, lowest_share
from dsm.units import Bools, Floats, Ints

PATIENCE = 12
FEWEST_ROUNDS, MOST_ROUNDS = 4, 8
FIRST_MARGIN = 0.002
NEARNESS_STEP = 0.01  # of a rate that is out of reach; less than this is not worth the other groups' rates


def most_for_others(equipment: Equipment, group: int, rate_mbps: float, progress: Progress = ignore_progress) -> Limits:
    """Promise every line of the group the rate, or as near as it gets, and the other groups the most they can have.

    The other groups get equal shares of what each could have if it were the only one beside the held group.
    """
    groups = equipment.problem.group
    if group not in groups:
        raise InputError(f"There is no group {group}: the groups are numbered from 0 to {groups.max()}.")
    _check_rate("rate", rate_mbps)
    progress(0.0)
    targeter, held = targeter_for(equipment), groups == group
    min_rates = rate_mbps * (held & (targeter.most > 0))
    wanted = min_rates if held.all() else _most_by_group(targeter, groups, held, min_rates)
    margin = FIRST_MARGIN
    for round_number in range(1, MOST_ROUNDS + 1):
        progress(round_number / (MOST_ROUNDS + 1))
        if (targeter.realise(wanted, min_rates * (1 + margin)).rates < min_rates).any():
            margin *= 2 if round_number > 1 else 1
        if round_number >= FEWEST_ROUNDS and any(
            (setting.rates >= min_rates).all() for setting in targeter.settings[1:]
        ):
            break

    def score(setting: Setting[Limits]) -> tuple[float, float]:
        nearness = min(lowest_share(setting.rates, min_rates), 1)
        return 1 + 1 / NEARNESS_STEP if nearness == 1 else nearness // NEARNESS_STEP, headroom(setting.rates, wanted)

    return max(targeter.settings, key=score).spectra


def upgrade_most(
    equipment: Equipment, base_mbps: float, upgrade_mbps: float, progress: Progress = ignore_progress
) -> Limits:
    """Promise as many lines as possible the base, and then as many as possible the upgrade."""
    _check_rate("base rate", base_mbps)
    _check_rate("upgrade rate", upgrade_mbps)
    if upgrade_mbps < base_mbps:
        raise InputError("The upgrade rate must not be below the base rate.")
    progress(0.0)
    ones = np.ones(equipment.problem.line_count)
    return cover(targeter_for(equipment), base_mbps * ones, upgrade_mbps * ones, PATIENCE, progress).spectra


def _most_by_group(targeter: RateTargeter[Limits], groups: Ints, held: Bools, min_rates: Floats) -> Floats:
    """For each line, the lowest rate of its group if that alone were served beside the held lines; 0 for those."""
    most = np.zeros(len(groups))
    for group in np.unique(groups[~held]):
        members = (groups == group) & (targeter.most > 0)
        if members.any():
            expected = targeter.expected(targeter.estimate(members * targeter.most[members].min(), min_rates))
            most[members] = max(expected[members].min(), targeter.most[members].min() / 100)
    return most


def _check_rate(name: str, rate_mbps: float) -> None:
    if not 0 <= rate_mbps < math.inf:
        raise InputError(f"The {name} must be finite and not negative.")
