"""The parts of a request that are read. Others are passed over."""

import math
from typing import Annotated, Any

import msgspec
from msgspec import Meta, field

from dsm.errors import InputError

MOST_ITEMS = 50


class _Part(msgspec.Struct, rename="camel", omit_defaults=True, kw_only=True):
    pass


class Place(_Part):
    role: str
    id: str = ""
    name: str = ""
    # Of a GeographicAddress given by value.
    street_nr: str = ""
    street_nr_suffix: str = ""
    street_name: str = ""
    street_type: str = ""
    city: str = ""
    type: str = field(default="", name="@type")
    referred_type: str = field(default="", name="@referredType")

    @property
    def addresses(self) -> list[str]:
        """To try in turn."""
        street = " ".join(filter(None, (self.street_nr, self.street_nr_suffix, self.street_name, self.street_type)))
        return [text for text in (self.name, street and self.city and f"{street}, {self.city}", street) if text]


class Characteristic(_Part):
    name: str
    value: Any
    value_type: str = ""

    @property
    def mbps(self) -> float:
        """From a number, or from text such as "50 Mbps"."""
        text = str(self.value).lower()
        for unit in ("mbps", "mbit/s", "mb/s"):
            text = text.removesuffix(unit)
        try:
            if math.isfinite(mbps := float(text)) and mbps >= 0:
                return mbps
        except ValueError:
            pass
        raise InputError(f"{self.name} must be a number of Mbit/s.")


class Specification(_Part):
    id: str
    name: str = ""


class Service(_Part):
    place: list[Place] = []
    service_specification: Specification | None = None
    service_characteristic: list[Characteristic] = []


class Item(_Part):
    service: Service
    id: str = ""


class Party(_Part):
    id: str
    referred_type: str = field(name="@referredType")
    name: str = ""
    role: str = ""


class Notes(_Part, forbid_unknown_fields=True):
    """What may be changed afterwards."""

    external_id: str | None = None
    description: str | None = None
    related_party: list[Party] | None = None


class _Question(Notes, forbid_unknown_fields=False):
    instant_sync_qualification: bool = False


class Check(_Question, kw_only=True):
    service_qualification_item: Annotated[list[Item], Meta(min_length=1, max_length=MOST_ITEMS)]
    provide_alternative: bool = False
    provide_unavailability_reason: bool = False


class Query(_Question, kw_only=True):
    search_criteria: Item
