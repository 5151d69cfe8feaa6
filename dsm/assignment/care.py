"""What a plan owes the customers who buy nothing. `customers` works it out for a study."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsm.measurement.reports.evenings import Masks
from dsm.tiers.catalogue import Catalogue


@dataclass(frozen=True)
class Care:
    trouble_price: float | None = None  # of a troubled line, beside the tiers' prices; None is their median
    most_loss: float = 0.05  # of what a line on an "up to" tier gets on static spectra
    floors: Sequence[Masks | None] = ()  # by line: one that was rolled back to these is not made quieter again

    def price_of_trouble(self, catalogue: Catalogue) -> float:
        usual = float(np.median(catalogue.price[:-1])) if catalogue.tiers else 0.0
        return usual if self.trouble_price is None else self.trouble_price


USUAL_CARE = Care()
