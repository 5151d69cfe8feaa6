"""DSB sweeps in which every line steers its own weight towards a rate target.

The weights are the targets' multipliers. A line moves its weight inside its turn, by a Newton step on its own
water-filling, so it holds its rate even where fixed weights would tip the binder into another local optimum.
"""

from typing import NamedTuple

import numpy as np

from dsm.balancing.dsb.sweep import (
    PUSH,
    SCRATCH_ROWS,
    State,
    Tones,
    adopt,
    assess,
    fill_to_budget,
    fresh_nats,
    gather_momentum,
    price_groups,
)
from dsm.kernel import ONE, inner, kernel
from dsm.units import Floats

# A line's boldness is the step in its weight's logarithm per relative miss, were its own rate not to respond.
# It grows while the miss keeps its sign.
FIRST_BOLDNESS, LEAST_BOLDNESS, MOST_BOLDNESS = 2.5, 0.5, 100.0
BOLDER, SHYER = 1.1, 0.45
ANTICIPATION = 2.0  # the weight of a miss's change beside the miss itself: it damps the swings of whole clusters
LONGEST_STEP = 0.7
MOMENTUM = 0.7
UNDAMPED_SWEEPS = 60  # a descent that lasts longer may be going round in circles, so its steps shrink
PATIENCE = 15  # sweeps
RESHUFFLE = 10  # rates may move this many tolerances a sweep in a settled state, if they only trade with each other
SLACK_WORTH = 1e-3  # the most of a ray's reach that is given up so that lines with slack get what is almost free

# The columns of what each line remembers from its last turn.
BOLDNESS, MISS_BEFORE, MISS_AFTER = range(3)


class Task(NamedTuple):
    """Maximise t, or without a direction sum(least_weight * rate - least_price * power), subject to
    rate >= max(minimum, t * direction). All (N,), in double precision, with rates in nats per symbol."""

    min_rates: Floats
    direction: Floats
    least_weight: Floats  # with a direction: relative to the worth of the reach
    most_weight: Floats  # the penalty for a missed minimum rate
    least_price: Floats
    bias: Floats  # the rate on all tones less the rate on the groups


class Descent(NamedTuple):
    value: float  # the objective, corrected to first order for the targets' misses
    miss: float  # the greatest relative shortfall that a weight could still mend
    settled: bool
    sweeps: int


@kernel
def settle(tones: Tones, task: Task, state: State, tolerance: float, most_sweeps: int) -> Descent:
    """Sweep, in place, until the targets are met and the objective rests, both to the relative `tolerance`."""
    lines, groups = state.levels.shape
    harm, push = np.empty((lines, groups), np.float32), np.empty((lines, groups), np.float32)
    scratch, worth = np.empty((SCRATCH_ROWS, groups), np.float32), np.empty(groups, np.float32)
    memory = np.empty((lines, 3))
    directed = False
    for line in range(lines):
        memory[line, BOLDNESS], memory[line, MISS_BEFORE], memory[line, MISS_AFTER] = FIRST_BOLDNESS, 0.0, 0.0
        directed |= task.direction[line] > 0
        for group in range(groups):
            push[line, group] = 1
    assess(tones, state, harm, worth, scratch)
    settled, sweep, earlier_value = False, 0, np.inf
    while sweep < most_sweeps and not settled:
        sweep += 1
        if directed:
            _normalise(state, harm)
        unrest, drift = _sweep(tones, task, state, sweep, memory, harm, push, scratch)
        settled = sweep > 2 and max(unrest, drift) <= tolerance
        # Each line may have met its target on its turn, and those after it have undone that. Conversely, on the
        # kink of a mask or of the bit cap, single turns stay restless when the rates have long stood still.
        overdue = sweep >= UNDAMPED_SWEEPS and sweep % PATIENCE == 0
        if (settled and unrest > 0) or overdue:
            assess(tones, state, harm, worth, scratch)
            value, miss = _judge(tones, task, state)
            still = overdue and abs(value - earlier_value) <= tolerance * abs(value)
            settled = (settled or still) and miss <= 2 * tolerance
            earlier_value = value if overdue else earlier_value
    assess(tones, state, harm, worth, scratch)
    value, miss = _judge(tones, task, state)
    return Descent(value, miss, settled, sweep)


@inner
def _sweep(
    tones: Tones, task: Task, state: State, sweep: int, memory: Floats, harm: Floats, push: Floats, scratch: Floats
) -> tuple[float, float]:
    """One turn for every line. Returns the greatest relative miss, and how much the weighted rate still moves."""
    pace = min(UNDAMPED_SWEEPS / sweep, 1.0)
    momentum = np.float32(MOMENTUM * pace * pace if sweep > 1 else 0.0)
    reach, unit = _reach(task, state)
    unrest, net, gross, total = 0.0, 0.0, 0.0, 1e-30
    for line in tones.order:
        price_groups(tones, line, state.levels, harm, scratch)
        for group in range(push.shape[1]):
            scratch[PUSH, group] = push[line, group]
        before = state.nats[line]
        unrest = max(unrest, _steer(tones, task, state, line, reach, unit, memory, scratch))
        gather_momentum(line, state.levels, momentum, push, scratch)
        adopt(tones, line, state, np.float32(pace), harm, scratch)
        gained = state.weights[line] * (state.nats[line] - before)
        net, gross, total = net + gained, gross + abs(gained), total + state.weights[line] * state.nats[line]
    return unrest, max(2 * abs(net), gross / RESHUFFLE) / total


@inner
def _steer(
    tones: Tones, task: Task, state: State, line: int, reach: float, unit: float, memory: Floats, scratch: Floats
) -> float:
    """Water-fill, move the line's weight, and water-fill again. Returns the relative miss that moved it."""
    weight, least_price = state.weights[line], np.float32(task.least_price[line])
    price, response, price_response = fill_to_budget(
        tones, line, weight, state.power_prices[line], least_price, scratch
    )
    nats = fresh_nats(tones, scratch)
    target = max(task.min_rates[line], reach * task.direction[line])
    miss, step = target - nats - task.bias[line], -LONGEST_STEP
    if target > 0:
        urge = miss + ANTICIPATION * (miss - memory[line, MISS_AFTER])
        step = urge / ((1 + ANTICIPATION) * response + target / memory[line, BOLDNESS])
    least, most = unit * task.least_weight[line], unit * task.most_weight[line]
    wanted = weight * np.exp(min(max(step, -LONGEST_STEP), LONGEST_STEP))
    steered = np.float32(min(max(wanted, least), most))
    if steered != weight:
        price *= ONE + min(price_response, ONE) * (steered / weight - ONE)
        price, _, _ = fill_to_budget(tones, line, steered, price, least_price, scratch)
        nats = fresh_nats(tones, scratch)
    state.weights[line], state.power_prices[line], state.nats[line] = steered, price, nats
    change = BOLDER if miss * memory[line, MISS_BEFORE] >= 0 else SHYER
    memory[line, MISS_BEFORE], memory[line, MISS_AFTER] = miss, target - nats - task.bias[line]
    if not (target > 0 and least < wanted < most):
        return 0.0
    memory[line, BOLDNESS] = min(max(memory[line, BOLDNESS] * change, LEAST_BOLDNESS), MOST_BOLDNESS)
    return abs(miss) / target


@inner
def _normalise(state: State, harm: Floats) -> None:
    """Along a ray only the weights' ratios matter, so their scale would drift."""
    scale = np.float32(np.inf)
    for weight in state.weights:
        scale = min(scale, np.float32(1 / weight))
    for line in range(len(harm)):
        state.weights[line] *= scale
        state.power_prices[line] *= scale
        for group in range(harm.shape[1]):
            harm[line, group] *= scale


@inner
def _reach(task: Task, state: State) -> tuple[float, float]:
    """The t at which the directed lines' targets are worth as much as their rates, and the unit of weight.

    Lines drop out whose minimum rate is above their part of the ray, or which have slack at their least weight.
    That only lowers t, so it is repeated until t rests.
    """
    lines = len(task.min_rates)
    lowest = np.inf
    for line in range(lines):
        if task.direction[line] > 0:
            lowest = min(lowest, task.min_rates[line] / task.direction[line])
    if lowest == np.inf:
        return 0.0, 1.0
    reach, unit = np.inf, 0.0
    for _ in range(lines + 1):
        carried, along = 0.0, 0.0
        for line in range(lines):
            weight, nats, direction = state.weights[line], state.nats[line] + task.bias[line], task.direction[line]
            if direction == 0 or (weight < 2 * unit * task.least_weight[line] and nats > reach * direction):
                continue
            if task.min_rates[line] / direction <= reach:
                carried, along = carried + weight * nats, along + weight * direction
            else:
                carried += weight * (nats - task.min_rates[line])
        lower = max(carried / along, lowest) if along > 0 else reach
        if lower >= reach:
            break
        reach, unit = lower, along * max(lower, 1e-6)
    return reach, unit


@inner
def _judge(tones: Tones, task: Task, state: State) -> tuple[float, float]:
    reach, unit = _reach(task, state)
    value, miss = 0.0, 0.0
    for line in range(len(task.min_rates)):
        nats, weight = state.nats[line] + task.bias[line], state.weights[line]
        target = max(task.min_rates[line], reach * task.direction[line])
        if target > 0 and weight < 0.999 * unit * task.most_weight[line]:
            miss = max(miss, 1 - nats / target)
        if reach > 0:
            value += weight * (nats - target) * reach / unit
            continue
        value += task.least_weight[line] * nats + (weight - task.least_weight[line]) * (nats - target)
        for group in range(len(tones.width)):
            value -= task.least_price[line] * tones.cost[line, group] * state.levels[line, group]
    return reach + value, miss
