"""Premises, each with its line or with the joint that would serve it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.db.models.functions import Lower

from dsm.errors import InputError
from dsm.geography.paths import distance_m
from inventory.models import Line, LineStatus, Premises
from inventory.models.details import live_bonds
from inventory.places import PlantMap, plant_map
from inventory.validation.checks import some_of
from planning.qualification import addresses

MOST_CANDIDATES = 2000
_SHORT_FORMS = {
    **{"street": "st", "road": "rd", "avenue": "ave", "lane": "ln", "drive": "dr", "court": "ct", "place": "pl"},
    **{"boulevard": "blvd", "apartment": "apt", "north": "n", "south": "s", "east": "e", "west": "w"},
}
_OF_PREMISES = ("name", "address", "location_id", "joint__name", "drop_m", "latitude", "longitude")
_OF_LINE = ("name", "address", "end__name", "drop_m")


class Home(NamedTuple):
    premises: str  # empty for a line that no premises names
    address: str
    location_id: str
    line: str  # if it has one in use
    joint: str  # empty if it cannot be placed
    drop_m: float | None


class UnknownAddress(InputError):
    pass


class AmbiguousAddress(InputError):
    pass


def address_key(address: str) -> tuple[str, ...]:
    """
    >>> address_key("12a, Mill Street") == address_key("12 A mill st.")
    True
    """
    return tuple(_SHORT_FORMS.get(word, word) for word in _words(address))


def all_homes() -> list[Home]:
    """The premises, and then the lines that none of them has."""
    lines = list(_customers().values_list(*_OF_LINE))
    homes = list(_placed(Premises.objects.all(), lines))
    taken = {home.line for home in homes}
    return homes + [_home_of(*line) for line in lines if line[0] not in taken]


def home_named(identifier: str) -> Home:
    """By the premises' own identifier, or else by its location ID."""
    for rows in (Premises.objects.filter(name=identifier), Premises.objects.filter(location_id=identifier)):
        if found := list(rows.values_list("pk", flat=True)[:MOST_CANDIDATES]):
            return _the_one(identifier, _with_lines(found))
    raise UnknownAddress(f'There are no premises "{identifier[:100]}".')


def home_at(address: str) -> Home:
    """Case, punctuation and the usual short forms do not count, and the end may be left off. Nothing is guessed."""
    found, near = _matching(Premises.objects.all(), address)
    if found:
        return _the_one(address, _with_lines(found))
    found, near_lines = _matching(_customers(), address)
    if found:
        return _the_one(address, [_home_of(*row) for row in Line.objects.filter(pk__in=found).values_list(*_OF_LINE)])
    hint = f" Did you mean {some_of(near or near_lines)}?" if near or near_lines else ""
    raise UnknownAddress(f'No premises have the address "{address[:100]}".{hint}')


def _words(address: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", address).casefold())


def _customers() -> QuerySet[Line]:
    return Line.objects.exclude(status=LineStatus.CEASED).exclude(pk__in=live_bonds().values("line"))


def _home_of(line: str, address: str, end: str, drop_m: float) -> Home:
    return Home("", address, "", line, end, drop_m)


def _matching(rows: QuerySet[Line] | QuerySet[Premises], address: str) -> tuple[list[int], list[str]]:
    """The ids of those with this address, and other addresses with its words."""
    if not (key := address_key(address)[:20]):
        return [], []
    if same := list(rows.alias(lower=Lower("address")).filter(lower=address.lower()).values_list("pk", flat=True)[:20]):
        return same, []
    # Databases fold the case of ASCII alone, and know nothing of short forms.
    certain = [word for word in key if word.isascii() and "ss" not in word and word not in _SHORT_FORMS.values()]
    holding = rows.filter(*(Q(address__icontains=word) for word in certain)).order_by().values_list("pk", "address")
    keyed = [(pk, text, own) for pk, text in holding.iterator() if set(key) <= set(own := address_key(text))]
    found = [pk for pk, _, own in keyed if own == key]
    if not found and len(key) > 1:
        found = [pk for pk, _, own in keyed if own[: len(key)] == key]
    return found[:20], sorted({f'"{text}"' for _, text, _ in keyed[:MOST_CANDIDATES]})


def _the_one(asked: str, homes: list[Home]) -> Home:
    if len(homes) > 1:
        listed = some_of(f"{home.premises or f'line {home.line}'} ({home.address})" for home in homes)
        raise AmbiguousAddress(f'"{asked[:100]}" could be {listed}. Ask by the identifier of one.')
    return homes[0]


def _with_lines(premises_ids: list[int]) -> list[Home]:
    rows = Premises.objects.filter(pk__in=premises_ids[:20])
    alike = [pk for row in rows if not row.line_id for pk in _matching(_customers(), row.address)[0]]
    lines = _customers().filter(Q(pk__in=alike) | Q(pk__in=[row.line_id for row in rows]))
    return list(_placed(rows, lines.values_list(*_OF_LINE)))


def _placed(rows: QuerySet[Premises], lines: Iterable[tuple[str, str, str, float]]) -> Iterator[Home]:
    """Premises that name no line have the only one with their address under their office, unless others name that."""
    plant, by_name, by_address = plant_map(), dict[str, tuple[str, float | None]](), defaultdict(list)
    named = set(Premises.objects.filter(line__isnull=False).values_list("line__name", flat=True))
    for name, address, end, own_m in lines:
        by_name[name] = end, own_m
        if name not in named and (key := address_key(address)):
            by_address[key, plant.forest.office_of.get(end)].append(name)
    found: Any = rows.values_list(*_OF_PREMISES, "line__name", "line__end__name", "line__drop_m")
    for name, address, location_id, joint, given_m, latitude, longitude, line, end, own_m in found.iterator():
        joint, drop_m = joint or end or "", own_m if given_m is None else given_m
        if latitude is not None and (drop_m is None or not joint):
            joint, estimated_m = _from_point(plant, joint, latitude, longitude)
            drop_m = estimated_m if drop_m is None else drop_m
        if (
            not line
            and len(alike := by_address.get((address_key(address), plant.forest.office_of.get(joint)), [])) == 1
        ):
            line = alike[0]
        joint, drop_m = by_name.get(line, (joint, drop_m))
        location_id = location_id.removesuffix(".0")  # as a spreadsheet may write a number
        yield Home(name, address, location_id, line if line in by_name else "", joint, drop_m)


def _from_point(plant: PlantMap, joint: str, latitude: float, longitude: float) -> tuple[str, float | None]:
    if not joint:
        return addresses.nearest_joint(plant, latitude, longitude) or ("", None)
    if (place := plant.places.get(joint)) and place.is_known:
        return joint, addresses.drop_over(float(distance_m(place.point, (longitude, latitude))))
    return joint, None
