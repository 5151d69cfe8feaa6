"""A study's customers: the risk that each profile brings to their evenings, and the rate that they get today."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.assignment.care import Care
from dsm.assignment.choices import Options
from dsm.assignment.library import Ladders
from dsm.assignment.loudness import is_quieter
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels
from dsm.plausible.channels import held_mbps
from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.units import Floats, Ints

MOST_RISK = 0.08  # the reserve: no profile may add more to a line's chance of bad evenings
# That any change troubles a loud home, in ways that the model lacks; and the most that this comes to for each port.
UNFORESEEN_RISK, MOST_UNFORESEEN = 0.07, 0.012


@dataclass(frozen=True, eq=False)
class Customers:
    """`paid` is each line's tier."""

    channels: PlausibleChannels
    catalogue: Catalogue
    paid: Ints
    care: Care

    @property
    def trouble_price(self) -> float:
        return self.care.price_of_trouble(self.catalogue)

    @property
    def change_cost(self) -> float:
        """Of one port."""
        return self.trouble_price * min(UNFORESEEN_RISK * self.channels.evening.loud_share, MOST_UNFORESEEN)

    def added_risk(self, at: int, options: Options) -> Floats:
        """(options, lines): what each adds to the chance of bad evenings. A shorter list is padded with zeros."""
        places = [(place, line) for line, own in enumerate(options) for place in range(len(own))]
        known = self._risks[at]
        asked = {(line, limits) for line, own in enumerate(options) for limits in (LineLimits(), *own)} - known.keys()
        if new := list(asked):
            lines, limits = np.array([line for line, _ in new]), [each for _, each in new]
            risks = self.channels.evening.risk(DIRECTIONS[at], lines, limits, self._sync_mbps[at][lines])
            known.update(zip(new, risks.tolist(), strict=True))
        added = np.zeros((max(map(len, options)), len(options)))
        for place, line in places:
            added[place, line] = known[line, options[line][place]] - known[line, LineLimits()]
        return added

    def spared(self, library: Sequence[Ladders]) -> list[Ladders]:
        """Each line's library, without the profiles that would take its reserve. Bonded pairs keep like lists."""
        bonds, ports, kept = self.channels.bonds, self.channels.copper.on_record, []
        for at, direction in enumerate(DIRECTIONS):
            options = [list(own[at]) for own in library]
            is_barred = self.added_risk(at, options) > MOST_RISK
            for line, floor in enumerate(self.care.floors):
                for place, limits in enumerate(options[line] if floor else ()):
                    is_barred[place, line] |= floor is not None and is_quieter(
                        ports[line], direction, limits, floor[at]
                    )
            np.logical_or.at(is_barred.T, bonds.first_pair, is_barred.T.copy())
            is_barred = is_barred[:, bonds.first_pair]
            kept.append(
                [[each for n, each in enumerate(own) if not is_barred[n, line]] for line, own in enumerate(options)]
            )
        return [own._replace(down=tuple(down), up=tuple(up)) for own, down, up in zip(library, *kept, strict=True)]

    def owed_mbps(self, guaranteed_mbps: Floats) -> Floats:
        """(2, lines): these rates or, for a line on an "up to" tier, nearly what it gets on static spectra."""
        full_mbps = self.catalogue.full_mbps[:, self.paid]
        is_up_to = full_mbps > np.array([self.catalogue.down_mbps, self.catalogue.up_mbps])[:, self.paid]
        if not is_up_to.any():
            return guaranteed_mbps
        channels = self.channels
        today_mbps = np.array([held_mbps(channels.drawn_mbps(way), channels.bundle.confidence) for way in DIRECTIONS])
        return np.maximum(guaranteed_mbps, is_up_to * (1 - self.care.most_loss) * np.minimum(today_mbps, full_mbps))

    @cached_property
    def _sync_mbps(self) -> Floats:
        """(2, lines): a line runs at its tier's full rate, or else at what it attains."""
        all_draws = (self.channels.draws[way] for way in DIRECTIONS)
        attained = [np.median(each.mbps(each.transmission(each.copper.on_record)), axis=0) for each in all_draws]
        full_mbps = self.catalogue.full_mbps[:, self.paid]
        return np.minimum(np.where((self.paid == NO_TIER) | (full_mbps == 0), np.inf, full_mbps), attained)

    @cached_property
    def _risks(self) -> tuple[dict[tuple[int, LineLimits], float], ...]:
        return {}, {}
