"""The plant tables and their columns. Types, limits and defaults come from the model's fields."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dsm.sheets.columns import CURRENCIES, DECIBELS, KILOHERTZ, MBPS, METRES, Column
from inventory import models
from inventory.importing import words


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    model: Any
    columns: tuple[Column, ...]  # the model's key fields come first
    marker: str = ""  # must be in a heading or the title, where the columns alone could be about something else

    def model_field(self, column: Column) -> Any:
        return self.model._meta.get_field(column.field)

    @property
    def fields(self) -> list[str]:
        return [column.field for column in self.columns]


def _names(*nouns: str) -> tuple[str, ...]:
    return tuple(noun.replace("_", "") + end for noun in nouns for end in ("", "name", "id", "no", "number", "ref"))


def _key(header: str, *synonyms: str) -> Column:
    return Column(header, "name", (*_names(header, *synonyms), "name"))


def _reference(noun: str, *synonyms: str, required: bool = True) -> Column:
    return Column(noun, noun, _names(noun, *synonyms), required=required)


def _end(header: str, field: str, *sides: str) -> Column:
    spellings = (side + noun for side in sides for noun in ("site", "node", "location", "end", "point"))
    return Column(header, field, (header, *spellings))


def _dpbo(name: str, unit: str = "", units: Mapping[str, float] | None = None) -> Column:
    field, word, is_frequency = f"dpbo_{name}{unit}", name.replace("_", ""), units is KILOHERTZ
    spellings = (f"dpbo{word}", word)
    return Column(field, field, spellings, units or {}, is_frequency, required=False, often_thousands=is_frequency)


_DEFINITION = Column("definition", "definition", ("definition",))
_BINDER = Column(
    "binder",
    "binder",
    _names("binder", "bindergroup"),
    required=False,
    often_thousands=True,
    reword=words.colour_number,
)
_PAIR = dataclasses.replace(_BINDER, header="pair", field="pair", spellings=_names("pair", "cablepair"))
_GAUGES = ("cabletype", "gauge", "cablegauge", "wiregauge", "awg", "diameter", "conductor")
_TYPE = Column(
    "type", "cable_type", ("type", *_GAUGES), {"mm": 1.0, "awg": 1.0}, required=False, reword=words.gauge_alias
)

_PROFILE_HEADINGS = ("profile", "lineprofile", "dslprofile", "dsltype", "technology")
_STATUS_HEADINGS = ("status", "linestatus", "servicestatus", "circuitstatus")

CABLE_TYPES = Table("cable_types", models.CableType, (_key("cable_type"), _DEFINITION), marker="type")
PROFILES = Table("profiles", models.Profile, (_key("profile"), _DEFINITION), marker="profile")
SITES = Table(
    "sites",
    models.Site,
    (
        _key("site", "node"),
        Column("kind", "kind", ("kind", "sitekind", "sitetype", "nodetype"), words=words.KINDS),
        _dpbo("esel", "_db", DECIBELS),
        _dpbo("mus", "_dbm_hz", {"dbmhz": 1.0}),
        _dpbo("fmin", "_khz", KILOHERTZ),
        _dpbo("fmax", "_khz", KILOHERTZ),
        *map(_dpbo, ("escm_a", "escm_b", "escm_c")),
        Column("latitude", "latitude", ("latitude", "lat"), required=False),
        Column("longitude", "longitude", ("longitude", "lon", "lng", "long"), required=False),
    ),
)
CABLES = Table(
    "cables",
    models.Cable,
    (
        _key("cable"),
        _end("from", "start", "from", "a", "start"),
        _end("to", "end", "to", "b", "z"),
        Column("length_m", "length_m", ("length", "cablelength"), METRES, needs_unit=True, often_thousands=True),
        _TYPE,
        Column("binder_size", "binder_size", ("bindersize", "pairsperbinder", "unitsize"), required=False),
        Column("geometry", "geometry", ("geometry", "wkt"), required=False, free_text=True),
    ),
)
TIERS = Table(
    "tiers",
    models.Tier,
    (
        _key("tier", "product"),
        Column("down_mbps", "down_mbps", ("down", "downstream", "download"), MBPS, needs_unit=True),
        Column("up_mbps", "up_mbps", ("up", "upstream", "upload"), MBPS, needs_unit=True),
        Column("price", "price", ("price", "monthlyprice"), CURRENCIES),
        *(
            Column(field, field, spellings, MBPS, needs_unit=True, required=False)
            for field, spellings in (
                ("min_down_mbps", ("mindown", "minimumdown", "mindownstream", "minimumdownstream", "mindownload")),
                ("min_up_mbps", ("minup", "minimumup", "minupstream", "minimumupstream", "minupload")),
            )
        ),
    ),
)
VECTORING_GROUPS = Table(
    "vectoring_groups",
    models.VectoringGroup,
    (_key("vectoring_group"), _reference("site"), Column("residual_db", "residual_db", ("residual",), DECIBELS)),
)
DSLAMS = Table(
    "dslams",
    models.Dslam,
    (
        _key("dslam"),
        _reference("site", required=False),
        Column("make", "make", ("make", "vendor", "manufacturer"), required=False, words=words.MAKES),
        Column("max_breakpoints", "max_breakpoints", ("maxbreakpoints",), required=False, often_thousands=True),
        Column("max_profiles", "max_profiles", ("maxprofiles",), required=False, often_thousands=True),
        Column("other_profiles", "other_profiles", ("otherprofiles",), required=False, often_thousands=True),
    ),
)
LINES = Table(
    "lines",
    models.Line,
    (
        _key("line", "circuit"),
        Column("port", "port", ("port", "portsite", "servingsite", "dslamsite")),
        Column("end", "end", ("end", "endsite", "terminal", "servingterminal", "dp", "distributionpoint")),
        _BINDER,
        Column("drop_m", "drop_m", ("drop", "droplength", "dropwire"), METRES, needs_unit=True, required=False),
        Column("profile", "profile", _PROFILE_HEADINGS, required=False, reword=words.profile_name),
        Column(
            "tier", "tier", ("tier", "product", "productname", "package", "servicetier", "speedtier"), required=False
        ),
        Column("status", "status", _STATUS_HEADINGS, required=False, words=words.STATUSES),
        Column("address", "address", ("address", "serviceaddress", "streetaddress"), required=False, free_text=True),
        Column("vectoring_group", "vectoring_group", ("vectoringgroup",), required=False),
        Column("wanted_tier", "wanted_tier", ("wantedtier",), required=False),
        Column("dslam", "dslam", _names("dslam"), required=False, free_text=True),
        Column("dslam_port", "dslam_port", ("dslamport",), required=False, free_text=True),
        Column("customer", "customer", _names("customer"), required=False, free_text=True),
        _PAIR,
    ),
)
ASSIGNMENTS = Table(
    "assignments", models.BinderAssignment, (_reference("line", "circuit"), _reference("cable"), _BINDER, _PAIR)
)
TAPS = Table(
    "taps",
    models.BridgedTap,
    (
        _reference("line", "circuit"),
        _reference("site", required=False),
        Column("tap_length_m", "length_m", ("taplength", "length"), METRES, needs_unit=True, often_thousands=True),
    ),
    marker="tap",
)
ALIENS = Table(
    "aliens",
    models.AlienDisturber,
    (
        _reference("cable"),
        Column("alien_kind", "kind", ("alienkind", "alien", "kind")),
        _BINDER,
        Column("count", "count", ("count", "aliencount")),
    ),
    marker="alien",
)
COUPLING_SETTINGS = Table(
    "coupling_settings",
    models.CouplingSetting,
    (
        _reference("office"),
        Column("coupling", "model", ("coupling", "couplingmodel")),
        Column("seed", "seed", ("seed",), required=False, often_thousands=True),
    ),
)
COUPLINGS = Table(
    "couplings",
    models.MeasuredCoupling,
    (
        Column("victim", "victim", ("victim", "victimdisturber")),
        _reference("disturber"),
        Column("offset_db", "offset_db", ("offset",), DECIBELS),
    ),
)

BONDS = Table(
    "bonds", models.Bond, (_reference("line", "circuit"), Column("bonded_to", "bonded_to", ("bondedto", "bondedwith")))
)
PREMISES = Table(
    "premises",
    models.Premises,
    (
        _key("premises", "premise"),
        *(column for column in LINES.columns if column.field == "address"),
        _reference("joint", "dp", "distributionpoint", required=False),
        *(column for column in SITES.columns if column.field in ("latitude", "longitude")),
        *(column for column in LINES.columns if column.field == "drop_m"),
        Column("location_id", "location_id", ("locationid", "fabricid", "uprn"), required=False),
        _reference("line", "circuit", required=False),
    ),
)

LIBRARY_TABLES = (CABLE_TYPES, PROFILES)
MAIN_TABLES = (SITES, CABLES, TIERS, LINES)
DETAIL_TABLES = (ASSIGNMENTS, TAPS, ALIENS, COUPLING_SETTINGS, COUPLINGS, BONDS)
# Each comes after those that it refers to.
TABLES = (*LIBRARY_TABLES, SITES, CABLES, TIERS, VECTORING_GROUPS, DSLAMS, LINES, *DETAIL_TABLES, PREMISES)


@dataclass(frozen=True, eq=False)
class _FlatTable(Table):
    """Its further columns are read as the fields of the records that `flat_lists` makes of them."""

    def model_field(self, column: Column) -> Any:
        model, field = _MAKE_UP.get(column.field, (self.model, column.field))
        return model._meta.get_field(field)


_MAKE_UP: dict[str, tuple[Any, str]] = {
    "loop_m": (models.Cable, "length_m"),
    "cable_type": (models.Cable, "cable_type"),
    "tap_m": (models.Line, "drop_m"),  # which may be 0
}
LOOPS = _FlatTable(
    "loop make-ups",
    models.Line,
    (
        *(dataclasses.replace(each, required=each.field == "name") for each in LINES.columns if each.field != "end"),
        Column(
            "loop_length_m",
            "loop_m",
            ("looplength", "loop", "linelength"),
            METRES,
            needs_unit=True,
            often_thousands=True,
        ),
        dataclasses.replace(_TYPE, header="gauge", spellings=_GAUGES),
        Column(
            "bridged_tap_m",
            "tap_m",
            ("bridgedtap", "bridgetap", "bridgedtaplength"),
            METRES,
            needs_unit=True,
            required=False,
            often_thousands=True,
        ),
    ),
)
