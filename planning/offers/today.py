"""What a study's lines can be sold on the settings that they have now. Every gain is measured from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsm.channel.bundle import DIRECTIONS
from dsm.masks import LineLimits
from dsm.selling.offers.mixes import mix_of
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.earnings import Earnings
from dsm.tiers.market import Market
from dsm.units import Floats, Ints
from optimizer.models import Study
from planning.models import Qualification
from planning.offers.candidates import Candidate, Candidates
from planning.offers.tally import Tally
from planning.ports.in_force import InForce

HEADROOM = 1.25  # of the paid tier's rates
Settings = Sequence[Sequence[LineLimits]]


@dataclass(frozen=True, eq=False)
class Today:
    """Under the plan in force, or else on static spectra."""

    market: Market
    line_names: list[str]
    tiers: Ints
    promised_mbps: Floats
    expected_mbps: Floats
    settings: Settings
    static: Candidate

    @classmethod
    def of(cls, candidates: Candidates, rows: Sequence[Qualification], now: InForce) -> "Today":
        market, static = candidates.market, candidates.static
        tiers = np.array([market.catalogue.index(row.today_tier) for row in rows])
        kind = "planned" if now else "static"
        promised_mbps, expected_mbps = (
            np.array([[getattr(row, f"{prefix}{kind}_{way}_mbps") for row in rows] for way in DIRECTIONS])
            for prefix in ("", "expected_")
        )
        return cls(market, [row.line_name for row in rows], tiers, promised_mbps, expected_mbps, now.settings, static)

    @classmethod
    def stored(cls, study: Study, candidates: Candidates) -> "Today | None":
        """None until the study has been worked out for its present lines."""
        rows, names = study.qualifications.in_bulk(field_name="line_name"), study.line_names
        if (
            set(names) - rows.keys()
            or candidates.static.down.run.line_names != names
            or not study.recommendation.offers
        ):
            return None
        return cls.of(candidates, [rows[name] for name in names], InForce.of(study))

    @cached_property
    def earnings(self) -> Earnings:
        return self._earnings_on(self.tiers)

    def earnings_on(self, tiers: Ints) -> Earnings:
        return self._earnings_on(tiers).beside(self.earnings)

    def gain_on(self, tiers: Ints) -> float:
        return self._tally_of(tiers, self.promised_mbps, self.expected_mbps, self.settings).gain

    def tally(self, candidate: Candidate | None = None) -> Tally:
        if candidate is None:
            return self._tally_of(self.tiers, self.promised_mbps, self.expected_mbps, self.settings)
        settings = candidate.down.limits, candidate.up.limits
        return self._tally_of(candidate.tier, candidate.promised_mbps, candidate.expected_mbps, settings)

    def _tally_of(self, tiers: Ints, promised_mbps: Floats, expected_mbps: Floats, settings: Settings) -> Tally:
        market, catalogue, earnings = self.market, self.market.catalogue, self.earnings_on(tiers)
        names, is_lifted = [tier.name for tier in catalogue.tiers], tiers > market.present
        has_headroom = market.keeps(*promised_mbps / HEADROOM) & (market.present != NO_TIER)
        before, after = (zip(*each, strict=True) for each in (self.settings, settings))
        usual, likely = (
            Earnings.of(market, mbps, self.static.expected_mbps) for mbps in (self.expected_mbps, expected_mbps)
        )
        return Tally(
            tiers=names,
            lines=len(tiers),
            at_least=dict(zip(names, mix_of(tiers, len(names)).tolist(), strict=True)),
            upgraded=dict(zip(names, mix_of(tiers[is_lifted], len(names)).tolist(), strict=True)),
            lifted=int(is_lifted.sum()),
            with_headroom=int(has_headroom.sum()),
            unserved=int((~market.keeps(*promised_mbps)).sum()),
            changed_ports=sum(old != new for old, new in zip(before, after, strict=True)),
            billed=float(earnings.billed.sum()),
            wishes=float(earnings.wishes.sum()),
            prospects=float(earnings.prospects.sum()),
            wishes_gain=float((earnings.wishes - self.earnings.wishes).sum()),
            prospects_gain=float((earnings.prospects - self.earnings.prospects).sum()),
            expected_wishes_gain=float((likely.wishes - usual.wishes).sum()),
            expected_prospects_gain=float((likely.beside(usual).prospects - usual.prospects).sum()),
        )

    def _earnings_on(self, tiers: Ints) -> Earnings:
        return Earnings.of(self.market, self.market.needs_mbps(tiers), self.market.needs_mbps(self.static.tier))
