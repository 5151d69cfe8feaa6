"""What may be sold to a set of lines, and what their customers have now."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dsm.selling.catalogue import NO_TIER, Catalogue, Tier
from dsm.units import Bools, Floats, Ints
from inventory import models
from planning.models import LineDiagnosis


@dataclass(frozen=True, eq=False)
class Market:
    catalogue: Catalogue
    present: Ints  # each line's tier, as an index into the catalogue
    faulty: Bools | bool = False  # by line

    @classmethod
    def of(cls, line_names: Sequence[str]) -> "Market":
        tier_names = dict(models.Line.objects.filter(name__in=line_names).values_list("name", "tier__name"))
        faults = LineDiagnosis.objects.filter(line_name__in=line_names).exclude(fault="")
        return cls.among(load_catalogue(), tier_names, line_names, set(faults.values_list("line_name", flat=True)))

    @classmethod
    def among(
        cls,
        catalogue: Catalogue,
        tier_names: Mapping[str, str | None],
        line_names: Sequence[str],
        faulty_names: Collection[str] = (),
    ) -> "Market":
        present = np.array([catalogue.index(tier_names.get(name)) for name in line_names])
        return cls(catalogue, present, np.array([name in faulty_names for name in line_names]))

    def may_have(self, tier: int) -> Bools:
        """A probably faulty line is offered nothing faster than it has."""
        catalogue = self.catalogue
        is_no_upgrade = catalogue.carries(tier, catalogue.down_mbps[self.present], catalogue.up_mbps[self.present])
        return is_no_upgrade | np.logical_not(self.faulty)

    def keeps(self, down_mbps: Floats, up_mbps: Floats) -> Bools:
        """Whether these rates carry each line's present tier."""
        return self.catalogue.carries(self.present, down_mbps, up_mbps)

    def best(self, down_mbps: Floats, up_mbps: Floats) -> Ints:
        """Each line's dearest tier. One that is dearer but slower never displaces a present tier that is carried."""
        catalogue, free_to_move = self.catalogue, ~self.keeps(down_mbps, up_mbps)
        best = np.full(free_to_move.shape, NO_TIER)
        for index, tier in enumerate(catalogue.tiers):
            allowed = free_to_move | catalogue.carries(self.present, tier.down_mbps, tier.up_mbps)
            best[allowed & self.may_have(index) & catalogue.carries(index, down_mbps, up_mbps)] = index
        return best


def load_catalogue() -> Catalogue:
    rows = models.Tier.objects.values_list("name", "down_mbps", "up_mbps", "price")
    return Catalogue(Tier(name, down_mbps, up_mbps, float(price)) for name, down_mbps, up_mbps, price in rows)
