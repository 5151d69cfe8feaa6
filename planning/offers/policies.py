"""Policies: one rule that picks an offer in every study of a cabinet, an office or the network."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from django.db.models import QuerySet

from dsm.errors import InputError
from dsm.selling.offers.mixes import chance_lines
from optimizer.models import Study
from planning.base.freshness import studies_with_state
from planning.base.market import load_catalogue
from planning.offers.listing import TODAY, Offer, stored_offers
from planning.offers.naming import measures
from planning.offers.tally import Tally, total

RECOMMENDED = "recommended"


class Policy(NamedTuple):
    key: str
    title: str
    score: Callable[[Tally], float] | None = None

    def pick(self, offers: Sequence[Offer]) -> Offer:
        """Of equals, the one that is in force, and else the one that gains most."""
        if (score := self.score) is None:
            return offers[1]
        return max(offers[1:], key=lambda offer: (score(offer.tally), not offer.tally.changed_ports, offer.tally.gain))


class StudyOffers(NamedTuple):
    pk: int
    name: str
    offers: list[Offer]


def policies() -> list[Policy]:
    counting = measures([tier.name for tier in load_catalogue().tiers])
    return [Policy(RECOMMENDED, "Recommended"), *(Policy(each.key, each.title, each.count) for each in counting)]


def policy_named(key: str) -> Policy:
    known = {policy.key: policy for policy in policies()}
    known["gain"] = known[RECOMMENDED]  # which is the one that gains most
    if key not in known:
        raise InputError(f'There is no policy "{key[:120]}". Choose from: {", ".join(known)}.')
    return known[key]


def current_offers(studies: QuerySet[Study]) -> list[StudyOffers]:
    """Studies that are out of date are left out."""
    current = studies_with_state().filter(pk__in=studies.values("pk"), state="current")
    rows = current.values_list("pk", "name", "recommendation__offers")
    return [StudyOffers(pk, name, stored_offers(offers)) for pk, name, offers in rows if offers]


def totals(studies: Sequence[StudyOffers], always: str = RECOMMENDED) -> list[Offer]:
    """Today, and each policy that gives clearly more of what it is named for than any before it."""
    rows = [Offer("today", TODAY, "Today", total(study.offers[0].tally for study in studies))]
    for policy in policies():
        tally = total(policy.pick(study.offers).tally for study in studies)
        if policy.key == always or policy.score is None or _leads(policy.score, tally, rows[1:]):
            rows.append(Offer("policy", policy.key, policy.title, tally, number=len(rows)))
    return rows


def _leads(score: Callable[[Tally], float], tally: Tally, rows: Sequence[Offer]) -> bool:
    most = max(score(row.tally) for row in rows)
    return bool(score(tally) > most + chance_lines(abs(most), tally.lines))
