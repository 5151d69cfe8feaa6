"""Chooses every port's settings, by prices: each line takes what is worth most to it, less the harm that it does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsm.assignment.minimum_rates import MinimumRates
from dsm.assignment.worth import FAINT_MBPS, Steps
from dsm.plausible.channels import held_mbps
from dsm.units import Bools, Floats, Ints

# From round to round tiers are felt from less far, and fewer lines move at once, since each answers to the others.
ROUNDS = (
    *((0.10, 0.5), (0.08, 0.5), (0.06, 0.4), (0.05, 0.4), (0.04, 0.3)),
    *((0.03, 0.3), (0.03, 0.3), (0.02, 0.25), (0.02, 0.25), (0.015, 0.2)),
)
SECOND_DIRECTION = 0.2  # of the cost of changing a port, if it is changed anyway


@dataclass(frozen=True, eq=False)
class Search:
    """Everything is by direction: down, then up. Option 0 is what a port has now."""

    minimums: Sequence[MinimumRates]
    steps: Steps
    confidence: float
    promised_weight: float  # of the revenue that can be promised
    port_cost: float  # of changing a port
    headroom_worth: float  # of a rate's logarithm; it only decides between options that earn alike
    expected_weight: float = 1.0
    sellable_share: float = 1.0  # of a drawn rate: what can be promised once a report has shown it
    trouble_cost: Sequence[Floats | float] = (0.0, 0.0)  # (options, lines)

    def improved(self, start: Sequence[Ints], safe: Sequence[Ints | None] = (None, None)) -> list[Ints]:
        """`safe` is a choice that keeps the minimum rates, unless option 0 does."""
        choice, turns = [each.copy() for each in start], np.random.default_rng(0)
        drawn_mbps = [minimums.choices.mbps(own) for minimums, own in zip(self.minimums, choice, strict=True)]
        lines = self.minimums[0].choices.lines
        for softness, share in ROUNDS:
            for at in (0, 1):
                by_option, best, must_move = self._best_answers(at, choice, drawn_mbps[1 - at], softness)
                choice[at] = np.where(must_move | (turns.random(best.size) < share), best, choice[at])
                drawn_mbps[at] = by_option[choice[at], :, lines].T
        return [
            minimums.repaired(own, lines, start=back)
            for minimums, own, back in zip(self.minimums, choice, safe, strict=True)
        ]

    def _best_answers(
        self, at: int, both: Sequence[Ints], other_mbps: Floats, softness: float
    ) -> tuple[Floats, Ints, Bools]:
        """The rates by option; each line's best option; and whether its present one is below its minimum rate."""
        minimums, steps, choice, share = self.minimums[at], self.steps, both[at], self.sellable_share
        choices, lines = minimums.choices, minimums.choices.lines
        by_option, fext = choices.mbps_by_option(choice)
        promised_mbps = held_mbps(by_option.transpose(1, 0, 2), self.confidence)
        # A tier counts as far as the other direction carries it too. Within reach of that, it counts a little.
        in_draws = steps.gain * (1 - steps.is_paid) * steps.reached(1 - at, share * other_mbps, 2 * softness)
        in_draws *= self.expected_weight / len(other_mbps)
        weight = np.where(steps.is_paid, 1, self.promised_weight)
        if_promised = steps.gain * weight * steps.reached(1 - at, held_mbps(other_mbps, self.confidence), 2 * softness)
        # A paid tier that holds is left to its minimum rate.
        if_promised *= 1 - steps.is_paid * (np.log(minimums.mbps + FAINT_MBPS) >= steps.log_mbps[at])
        drawn, promised = steps.reached(at, share * by_option, softness), steps.reached(at, promised_mbps, softness)
        worth = np.einsum("odsn,dsn->on", drawn, in_draws.astype(np.float32)) + (promised * if_promised).sum(axis=1)
        worth += self.headroom_worth * np.log(promised_mbps + FAINT_MBPS)

        drawn, promised = drawn[choice, :, :, lines].transpose(1, 2, 0), promised[choice, :, lines].T
        per_log = (drawn * (1 - drawn) * in_draws).sum(axis=1)
        per_log += (promised * (1 - promised) * if_promised).sum(axis=0) / len(per_log)
        harm = choices.harm(choice, fext, per_log / softness / (by_option[choice, :, lines].T + FAINT_MBPS))
        port_cost = self.port_cost * np.where(both[1 - at] > 0, SECOND_DIRECTION, 1)
        merit = worth - harm - self.trouble_cost[at] - port_cost * (np.arange(choices.count) > 0)[:, None]
        surplus_mbps = minimums.surplus_mbps(by_option, lines)
        holds = surplus_mbps >= 0
        best = np.where(holds.any(axis=0), np.where(holds, merit, -np.inf).argmax(axis=0), surplus_mbps.argmax(axis=0))
        return by_option, best, ~holds[choice, lines]
