"""Every loading that the heuristics have found. Each is feasible on its tone, so tones can be mixed freely."""

import numpy as np

from dsm.kernel import kernel
from dsm.units import Floats, Ints


class Memory:
    """R rounds of loadings on K tones. A *choice*, (K,), names a round for each tone. Round 0 is silence."""

    def __init__(self, tones: int, lines: int) -> None:
        self._bits = np.zeros((16, tones, lines), np.int8)
        self._power = np.zeros((16, tones, lines), np.float32)
        self._rounds = 1

    @property
    def bits(self) -> Ints:
        return self._bits[: self._rounds]

    @property
    def power(self) -> Floats:
        """As shares of each line's budget."""
        return self._power[: self._rounds]

    def add(self, bits: Ints, power: Floats) -> None:
        if self._rounds == len(self._bits):
            more = ((0, self._rounds // 2), (0, 0), (0, 0))
            self._bits, self._power = np.pad(self._bits, more), np.pad(self._power, more)
        self._bits[self._rounds], self._power[self._rounds] = bits, power
        self._rounds += 1

    def chosen(self, choice: Ints) -> tuple[Ints, Floats]:
        """Bits and power, both (K, N)."""
        tones = np.arange(len(choice))
        return self._bits[choice, tones].astype(np.int64), self._power[choice, tones].astype(float)

    def cheapest(self, bit_price: Floats, power_price: Floats) -> Ints:
        choice = np.zeros(self._bits.shape[1], np.int64)
        _choose_cheapest(self.bits, self.power, bit_price, power_price, choice)
        return choice


@kernel
def _choose_cheapest(bits: Ints, power: Floats, bit_price: Floats, power_price: Floats, choice: Ints) -> None:
    for tone in range(len(choice)):
        least = 0.0
        for found in range(len(bits)):
            cost = 0.0
            for line in range(len(bit_price)):
                cost += power_price[line] * power[found, tone, line] - bit_price[line] * bits[found, tone, line]
            if cost < least:
                choice[tone], least = found, cost
