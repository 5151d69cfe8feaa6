"""What a study's lines can be sold on the settings that they have now. Every plan's gain is measured from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.channel.bundle import DIRECTIONS
from dsm.masks import LineLimits
from dsm.tiers.gain import Takings
from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from optimizer.models import Study
from planning.base.market import market_of
from planning.models import Qualification
from planning.offers.candidates import Candidate
from planning.offers.tally import Tally
from planning.ports.in_force import InForce

Settings = Sequence[Sequence[LineLimits]]


@dataclass(frozen=True, eq=False)
class Today:
    """Under the plan in force, or else on static spectra."""

    study: Study
    market: Market
    tiers: Ints
    promised_mbps: Floats
    settings: Settings

    @classmethod
    def of(cls, study: Study, market: Market, rows: Sequence[Qualification], now: InForce) -> "Today":
        tiers, kind = np.array([market.catalogue.index(row.today_tier) for row in rows]), "planned" if now else "static"
        promised_mbps = np.array([[getattr(row, f"{kind}_{way}_mbps") for row in rows] for way in DIRECTIONS])
        return cls(study, market, tiers, promised_mbps, now.settings)

    @classmethod
    def stored(cls, study: Study) -> "Today | None":
        """None until the study has been worked out for its present lines."""
        rows, names = study.qualifications.in_bulk(field_name="line_name"), study.line_names
        if set(names) - rows.keys():
            return None
        return cls.of(study, market_of(names), [rows[name] for name in names], InForce.of(study))

    @cached_property
    def takings(self) -> Takings:
        return self.takings_under(self.settings)

    def takings_under(self, settings: Settings, most_mbps: Floats | float = np.inf) -> Takings:
        return Takings.of(self.market, np.minimum(self.study.drawn_mbps(settings), most_mbps), self._static_mbps)

    def tally(self, candidate: Candidate | None = None) -> Tally:
        if candidate is None:
            return self._own.since(self._own)
        return self.tally_under(candidate.settings, candidate.tier, candidate.promised_mbps)

    def tally_under(
        self, settings: Settings, tiers: Ints, promised_mbps: Floats, most_mbps: Floats | float = np.inf
    ) -> Tally:
        """`most_mbps` is (2, 1, lines), and holds lines to less than they carry."""
        before, after = (zip(*each, strict=True) for each in (self.settings, settings))
        changed_ports = sum(old != new for old, new in zip(before, after, strict=True))
        takings = self.takings_under(settings, most_mbps)
        return Tally.of(self.market, takings, tiers, promised_mbps, changed_ports).since(self._own)

    @cached_property
    def _own(self) -> Tally:
        return Tally.of(self.market, self.takings, self.tiers, self.promised_mbps)

    @cached_property
    def _static_mbps(self) -> Floats:
        return self.study.drawn_mbps([[LineLimits()] * len(self.tiers)] * 2)
