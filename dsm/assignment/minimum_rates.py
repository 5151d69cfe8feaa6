"""Rates that lines must keep, and the moves that keep them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsm.assignment.choices import Choices
from dsm.plausible.channels import among_worst, held_mbps
from dsm.units import Bools, Floats, Ints

TOLERANCE = 1e-4
PAID_MARGIN = 1.04  # the lowest of a few draws shows only so much of the tail


@dataclass(frozen=True, eq=False)
class MinimumRates:
    """Of one direction, by line."""

    choices: Choices
    mbps: Floats
    confidence: Floats

    @classmethod
    def owed(
        cls, choices: Choices, needs_mbps: Floats, drawn_mbps: Floats, confidence: float, safer: float
    ) -> "MinimumRates":
        """What each line needs, as surely as these draws give it: `safer` if they can, and never less than they do."""
        surest_mbps = held_mbps(drawn_mbps, safer)
        needs_mbps = needs_mbps * (choices.bonds.first_pair == choices.lines)  # a further pair's line answers for it
        is_safe = surest_mbps >= needs_mbps
        mbps = np.where(
            is_safe,
            np.minimum(needs_mbps * PAID_MARGIN, surest_mbps),
            np.minimum(needs_mbps, held_mbps(drawn_mbps, confidence)),
        )
        return cls(choices, mbps, np.where(is_safe, safer, confidence))

    def on_worst_draws(self, trials: Sequence[Ints], confidence: float, spare_count: int) -> "MinimumRates":
        """A cheap stand-in: the same on the draws where each line does worst, under settings like any of these.

        They are those that a promise of this confidence may miss, and a few to spare.
        """
        count = math.ceil((1 - confidence) * len(self.choices.draws.gain)) + spare_count
        drawn_mbps = np.array([self.choices.mbps(choice) for choice in trials])
        shortfall = (drawn_mbps / (drawn_mbps.min(axis=1, keepdims=True) + TOLERANCE)).min(axis=0)
        picked = np.ascontiguousarray(np.argsort(shortfall, axis=0, kind="stable")[:count])
        return MinimumRates(
            self.choices.on_draws(picked), self.mbps, among_worst(self.confidence, len(shortfall), count)
        )

    def surplus_mbps(self, drawn_mbps: Floats, lines: Ints) -> Floats:
        """(..., draws, lines) to (..., lines); negative below the minimum rate."""
        return held_mbps(np.moveaxis(drawn_mbps, -2, 0), self.confidence[lines]) - self.mbps[lines] * (1 - TOLERANCE)

    def are_short(self, choice: Ints, lines: Ints) -> Bools:
        return (self.surplus_mbps(self.choices.mbps(choice, lines), lines) < 0) & ~self.choices.is_silent[lines]

    def quietest(self, choice: Ints, lines: Ints, rounds: int, victim: int | None = None) -> Ints:
        """These lines on the quietest options that keep their minimum rates, as far as so many rounds get.

        With a victim, the quietest on the tones that it uses.
        """
        choice = choice.copy()
        for _ in range(rounds if lines.size else 0):
            loudness = self.choices.loudness if victim is None else self.choices.harm_to(victim, choice)
            if ((best := self._least_that_holds(choice, lines, loudness)[0]) == choice[lines]).all():
                break
            choice[lines] = best
        return choice

    def repaired(self, choice: Ints, lines: Ints, rounds: int = 30, start: Ints | None = None) -> Ints:
        """Raises those of these lines that are short. Where that cannot help, neighbours that have got louder go back
        to `start`, or to option 0."""
        choices, choice, start = self.choices, choice.copy(), 0 * choice if start is None else start
        for _ in range(rounds):
            if not (short := lines[self.are_short(choice, lines)]).size:
                break
            before = choice.copy()
            choice[short], holds = self._least_that_holds(choice, short, choices.loudness)
            for line in short[~holds]:
                near = choices.neighbours(line)
                louder = near[
                    (choices.loudness[choice[near], near] > choices.loudness[start[near], near]) & ~np.isin(near, short)
                ]
                louder = louder[: -(-louder.size // 2)]
                choice[louder] = start[louder]
            if (choice == before).all():
                break
        return choice

    def _least_that_holds(self, choice: Ints, lines: Ints, loudness: Floats) -> tuple[Ints, Bools]:
        """Or else the option that comes nearest; and whether any holds."""
        surplus_mbps = self.surplus_mbps(self.choices.mbps_by_option(choice, lines)[0], lines)
        quietest = np.where(surplus_mbps >= 0, loudness[:, lines], np.inf).argmin(axis=0)
        holds = surplus_mbps.max(axis=0) >= 0
        return np.where(holds, quietest, surplus_mbps.argmax(axis=0)), holds
