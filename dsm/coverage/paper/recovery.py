"""From the LP's mixture of columns to one loading on each tone. The paper only names this step."""

import numpy as np

from dsm.coverage.paper.master import USABLE_POWER, Master
from dsm.coverage.paper.memory import Memory
from dsm.kernel import kernel
from dsm.units import Floats, Ints

MOST_SWEEPS = 150
INSISTENCE = 1.5  # by how much a broken limit gains weight when no exchange helps
GOLDEN_RATIO = (5**0.5 - 1) / 2


def recover(master: Master, memory: Memory, weights: Floats, target_bits: Floats) -> Ints:
    """Bits, (K, N), within all masks and budgets. They reach the targets unless the repair fails."""
    choice = _share_out(master, weights)
    emphasis = np.ones((2, master.lines))
    for _ in range(MOST_SWEEPS):
        bits, power = (amounts.sum(axis=0) for amounts in memory.chosen(choice))
        # Power is weighed in bits, as if a whole budget bought one on every tone.
        excess = np.array([target_bits - bits, (power - USABLE_POWER) * master.tones])
        if (excess <= 0).all():
            break
        if not _exchange(memory.bits, memory.power, choice, excess.copy(), emphasis):
            emphasis[excess > 0] *= INSISTENCE
    return _within_budgets(*memory.chosen(choice))


def _share_out(master: Master, weights: Floats) -> Ints:
    """Time-sharing becomes frequency-sharing: each column takes its weight's share of its block's tones."""
    choice = np.zeros(master.tones, np.int64)
    taken = np.zeros(len(master.edges) - 1)
    for column in np.flatnonzero(weights):
        block, rounds = master.columns[column]
        # Evenly spaced turns, scattered over the block so that no column gets only its best tones.
        turns = (np.argsort(np.arange(len(rounds)) * GOLDEN_RATIO % 1) + 0.5) / len(rounds)
        mine = (taken[block] <= turns) & (turns < taken[block] + weights[column])
        choice[master.edges[block] : master.edges[block + 1]][mine] = rounds[mine]
        taken[block] += weights[column]
    return choice


@kernel
def _exchange(bits: Ints, power: Floats, choice: Ints, excess: Floats, emphasis: Floats) -> bool:
    """Give each tone in turn the remembered loading that leaves the least weighted violation. Whether any changed."""
    tones, lines = bits.shape[1:]
    changed = False
    for tone in range(tones):
        present = best = choice[tone]
        least = 0.0
        for line in range(lines):
            least += emphasis[0, line] * max(excess[0, line], 0.0) + emphasis[1, line] * max(excess[1, line], 0.0)
        for found in range(len(bits)):
            violation = 0.0
            for line in range(lines):
                lacking = excess[0, line] + bits[present, tone, line] - bits[found, tone, line]
                overspent = excess[1, line] + tones * (power[found, tone, line] - power[present, tone, line])
                violation += emphasis[0, line] * max(lacking, 0.0) + emphasis[1, line] * max(overspent, 0.0)
            if violation < least * (1 - 1e-9):
                best, least = found, violation
        for line in range(lines):
            excess[0, line] += bits[present, tone, line] - bits[best, tone, line]
            excess[1, line] += tones * (power[best, tone, line] - power[present, tone, line])
        choice[tone], changed = best, changed or best != present
    return changed


def _within_budgets(bits: Ints, power: Floats) -> Ints:
    """Take bits from the dearest tones of lines that still overspend. One bit less at least halves the power."""
    for line in range(bits.shape[1]):
        while power[:, line].sum() > USABLE_POWER:
            tone = power[:, line].argmax()
            bits[tone, line] -= 1
            power[tone, line] *= 0.5 if bits[tone, line] else 0.0
    return bits
