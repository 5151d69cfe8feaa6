"""The rows that a planner chooses between: today, the recommended plan, and the study's offers."""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from dsm.selling.offers.mixes import mix_of, real_choices
from planning.offers.candidates import Candidates
from planning.offers.naming import describe
from planning.offers.tally import Tally
from planning.offers.today import Today

TODAY = "today"


class Offer(msgspec.Struct, frozen=True):
    kind: Literal["today", "recommended", "offer", "policy"]
    key: str  # a candidate's, a policy's, or TODAY
    name: str
    tally: Tally
    number: int = 0  # of an offer; the recommended plan has one unless an offer beats it
    gives_up: str = ""


def list_offers(candidates: Candidates, today: Today) -> list[Offer]:
    """Today, the recommended plan, and then the other offers."""
    best, market = candidates.recommended, candidates.market
    owed = market.keeps(*today.promised_mbps) | candidates.static.keeps
    # An offer that is in force stays listed, or the policy that picked it would pick another at once.
    in_force = [each for each in candidates.offers if each.settings == today.settings != best.settings][:1]
    known = [each for each in (*in_force, best, candidates.static) if each.keeps[owed].all()]
    pool = known + [each for each in candidates.offers if each.keeps[owed].all()]
    mixes = [mix_of(each.tier, len(market.catalogue.tiers)) for each in pool]
    listed = [pool[place] for place in real_choices(mixes, len(owed), len(known))] or [best]
    tallies = [today.tally(each) for each in listed]
    offers = [
        Offer("offer", each.key, name, tally, number, gives_up)
        for number, (each, tally, (name, gives_up)) in enumerate(
            zip(listed, tallies, describe(tallies), strict=True), 1
        )
    ]
    own = next((offer for offer in offers if offer.key == best.key), None)
    recommended = replace(own or Offer("offer", best.key, "", today.tally(best)), kind="recommended")
    return [Offer("today", TODAY, "Today", today.tally()), recommended, *(each for each in offers if each is not own)]


def reason_for(offers: list[Offer]) -> str:
    """Why the recommended plan is what it is, in one sentence."""
    today, own = offers[0].tally, offers[1].tally
    rival = max((offer.tally for offer in offers[2:] if offer.number), key=lambda tally: tally.gain, default=own)
    if not own.changed_ports:
        why = "no change that keeps the paid tiers would gain anything"
        if rival.gain >= 0.005:
            cost = f"the work and the risk of changing {rival.changed_ports} ports"
            why = f"the {rival.gain:,.2f} that an offer would gain is not worth {cost}"
        return f"Leave the ports alone: {why}."
    parts = {
        "granting wishes while other lines stay quiet until they order": own.wishes_gain,
        "lifting lines to dearer tiers": own.take_up_gain,
        "making paid tiers hold": own.billing_gain,
    }
    rescued = today.unserved - own.unserved
    also = f", and {rescued} more customer{'s' * (rescued > 1)} can be promised the paid tier" * (rescued > 0)
    lead = (
        "No offer gains more"
        if rival.gain < own.gain + 0.005
        else "No offer gains enough more to be worth its changes and their risk of trouble"
    )
    return f"{lead}: it earns chiefly by {max(parts, key=parts.__getitem__)}{also}."


def stored_offers(stored: list[Any]) -> list[Offer]:
    return msgspec.convert(stored, list[Offer])


def with_tiers_renamed(offers: list[Offer], new_names: Mapping[str, str]) -> list[Offer]:
    """Offers are named after tiers too."""

    def renamed(tally: Tally) -> Tally:
        counts: dict[str, Any] = {
            field: {new_names.get(name, name): count for name, count in getattr(tally, field).items()}
            for field in ("at_least", "upgraded", "carriers")
        }
        return replace(tally, tiers=[new_names.get(name, name) for name in tally.tiers], **counts)

    offers = [replace(offer, tally=renamed(offer.tally)) for offer in offers]
    words = describe([offer.tally for offer in listed(offers)]) if offers else []
    return [
        replace(offer, name=words[offer.number - 1][0], gives_up=words[offer.number - 1][1]) if offer.number else offer
        for offer in offers
    ]


def listed(offers: list[Offer]) -> list[Offer]:
    """Those that are neither beaten nor repeated, in their order."""
    return sorted((offer for offer in offers if offer.number), key=lambda offer: offer.number)
