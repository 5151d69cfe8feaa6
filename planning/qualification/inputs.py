"""All that a study's recommendation rests on, and the digests by which a change of it is noticed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from django.conf import settings

from dsm.tiers.market import Market
from optimizer.models import Study, StudyLine
from optimizer.recipes import digest
from planning.base.market import markets_of, profile_shares
from planning.models import Promise
from planning.ports.in_force import floors_of


@dataclass(frozen=True, eq=False)
class Inputs:
    study: Study
    market: Market
    shares: dict[tuple[str, str], int]
    promised: list[int]  # the ids of the PlanLines in force, and of those among them that a report has verified
    verified: list[int]
    floors: str = ""  # a digest of the rollbacks, if there are any

    @classmethod
    def of(cls, studies: Sequence[Study]) -> list["Inputs"]:
        promises = Promise.objects.filter(line_name__in=StudyLine.objects.filter(study__in=studies).values("line_name"))
        promised = {
            name: rest for name, *rest in promises.values_list("line_name", "plan_line", "rollout", "shows_headroom")
        }
        shares, found = profile_shares(studies), []
        floors = floors_of(name for study in studies for name in study.line_names)
        for study, market in zip(studies, markets_of([study.line_names for study in studies]), strict=True):
            own: list[Any] = sorted(promised[name] for name in study.line_names if name in promised)
            kinds = {(pair.port, pair.profile) for pair in study.bundle.pairs}
            verified = [pk for pk, rollout, has_headroom in own if rollout == Promise.Rollout.VERIFIED and has_headroom]
            own_shares, restored = {kind: shares[kind] for kind in kinds}, [*map(floors.get, study.line_names)]
            own_floors = digest(msgspec.to_builtins(restored)) if any(restored) else ""
            found.append(cls(study, market, own_shares, [pk for pk, *_ in own], verified, own_floors))
        return found

    @property
    def search_settings(self) -> dict[str, Any]:
        market = self.market
        asked: dict[str, Any] = {
            "catalogue": market.catalogue.tiers,
            "present": market.present.tolist(),
            "wanted": np.array(market.wanted).tolist(),
            "take_up": market.take_up,
            "room": settings.ROOM,
            "library": digest(sorted(self.shares.items())),
            "in_force": digest(self.promised),
            "care": [settings.TROUBLE_PRICE, settings.UP_TO_LOSS, self.floors],
        }
        if np.any(market.troubled):
            asked["troubled"] = np.flatnonzero(market.troubled).tolist()
        return asked

    @property
    def offer_settings(self) -> dict[str, Any]:
        """Offers count customers. So they outlast a new price, name or wish, and the approval of one of them."""
        asked = {
            key: value
            for key, value in self.search_settings.items()
            if key in ("present", "room", "library", "care", "troubled")
        }
        return asked | {"speeds": [(*tier[1:3], *tier.guaranteed_mbps) for tier in self.market.catalogue.tiers]}

    @property
    def digest(self) -> str:
        billed = np.array(self.market.is_billed).tolist()
        return digest(self.study.fingerprint, self.search_settings, self.promised, self.verified, billed, self.floors)

    @property
    def rates_digest(self) -> str:
        """Of all that makes a qualification untrue. After a sale, a new price or name it is merely not the best."""
        speeds = sorted({tier.guaranteed_mbps for tier in self.market.catalogue.tiers})
        return digest(self.study.rates_revision, speeds, self.promised, *filter(None, [self.floors]))
