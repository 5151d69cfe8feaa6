"""Answers as TMF645's documents."""

from typing import Any, NamedTuple

import msgspec

from dsm.errors import InputError
from planning.api.tmf645.requests import Check, Item, Place, Query, Service
from planning.premises import homes
from planning.premises.answers import answer_at
from planning.qualification.addresses import REASONS, Answer, NotNow, TierChance

Document = dict[str, Any]
DOWN, UP = "downloadSpeed", "uploadSpeed"
_SPEEDS = {"downloadspeed": 0, "downstreamspeed": 0, "uploadspeed": 1, "upstreamspeed": 1}
_CODES = {homes.UnknownAddress: "unknown-place", homes.AmbiguousAddress: "ambiguous-place"}


class _Wish(NamedTuple):
    tier: str  # empty for any
    least_mbps: list[float]

    @classmethod
    def of(cls, service: Service) -> "_Wish":
        """A characteristic that is not understood is refused, or an item could qualify without it."""
        least_mbps = [0.0, 0.0]
        for each in service.service_characteristic:
            if each.name.lower() not in _SPEEDS:
                raise InputError(f'The characteristic "{each.name[:40]}" is unknown. Use {DOWN} and {UP}, in Mbit/s.')
            least_mbps[_SPEEDS[each.name.lower()]] = each.mbps
        return cls(service.service_specification.id if service.service_specification else "", least_mbps)

    def is_met_by(self, tier: TierChance) -> bool:
        is_fast = tier.down_mbps >= self.least_mbps[0] and tier.up_mbps >= self.least_mbps[1]
        return is_fast and self.tier in ("", tier.tier)


def checked(check: Check) -> Document:
    items = [_checked_item(item, number, check) for number, item in enumerate(check.service_qualification_item, 1)]
    results = {item["qualificationResult"] for item in items}
    result = next(each for each in ("unqualified", "alternate", "qualified") if each in results)
    return msgspec.to_builtins(check) | {"serviceQualificationItem": items, "qualificationResult": result}


def queried(query: Query) -> Document:
    """Every tier that can be sold and fits the criteria, dearest first."""
    service = query.search_criteria.service
    wish, answer = _Wish.of(service), _answer(_place_of(service))
    sold = (tier for tier in reversed(answer.tiers) if tier.can_be_sold and wish.is_met_by(tier))
    items = [{"id": str(number), "service": _service(service, tier, answer)} for number, tier in enumerate(sold, 1)]
    return msgspec.to_builtins(query) | {"serviceQualificationItem": items}


def _checked_item(item: Item, number: int, check: Check) -> Document:
    wish, place = _Wish.of(item.service), _place_of(item.service)
    found: Document = msgspec.to_builtins(item) | {"id": item.id or str(number), "state": "done"}

    def unqualified(code: str, label: str) -> Document:
        reasons = {"eligibilityUnavailabilityReason": [{"code": code, "label": label}]}
        return found | {"qualificationResult": "unqualified"} | (reasons if check.provide_unavailability_reason else {})

    try:
        answer = _answer(place)
    except NotNow:
        raise
    except InputError as error:
        return unqualified(_CODES.get(type(error), "not-reached"), str(error))
    sold = [tier for tier in answer.tiers if tier.can_be_sold]
    if fitting := list(filter(wish.is_met_by, sold)):
        # The cheapest that has the speeds asked for; without any, the best that can be had.
        tier = fitting[0 if any(wish.least_mbps) else -1]
        return found | {"qualificationResult": "qualified", "service": _service(item.service, tier, answer)}
    if not any(map(wish.is_met_by, answer.tiers)):
        refusal = unqualified("unknown-service", f"No tier fits. There are {', '.join(t.tier for t in answer.tiers)}.")
    elif sold:
        rates = f"{answer.promised_down_mbps:g} / {answer.promised_up_mbps:g} Mbit/s"
        refusal = unqualified("too-slow", f"The line can be promised {rates}, and at most the tier {answer.tier}.")
    else:
        refusal = unqualified(answer.reason, REASONS[answer.reason])
    if not (sold and check.provide_alternative):
        return refusal
    proposal = {"id": "1", "alternateService": _service(item.service, sold[-1], answer)}
    return refusal | {"qualificationResult": "alternate", "alternateServiceProposal": [proposal]}


def _place_of(service: Service) -> Place:
    if len(places := [place for place in service.place if place.id or place.addresses]) != 1:
        raise InputError("Each service needs one place, with the id of premises or with an address as its name.")
    return places[0]


def _answer(place: Place) -> Answer:
    if place.id:
        return answer_at(homes.home_named(place.id))
    for address in place.addresses[:-1]:
        try:
            return answer_at(homes.home_at(address))
        except homes.UnknownAddress:
            continue
    return answer_at(homes.home_at(place.addresses[-1]))


def _service(asked: Service, tier: TierChance, answer: Answer) -> Document:
    figures = {DOWN: tier.down_mbps, UP: tier.up_mbps, "promisedDownloadSpeed": answer.promised_down_mbps}
    figures["promisedUploadSpeed"] = answer.promised_up_mbps
    return {
        "place": msgspec.to_builtins(asked.place),
        "serviceSpecification": {"id": tier.tier, "name": tier.tier},
        "serviceCharacteristic": [
            *({"name": name, "valueType": "number", "value": mbps} for name, mbps in figures.items()),
            {"name": "technology", "valueType": "string", "value": answer.technology},
        ],
    }
