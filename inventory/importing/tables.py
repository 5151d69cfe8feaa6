"""The plant tables and their columns. Types, limits and defaults come from the model's fields."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dsm.sheets.columns import CURRENCIES, DECIBELS, KILOHERTZ, MBPS, METRES, Column
from inventory import models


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


def _key(header: str) -> Column:
    noun = header.replace("_", "")
    return Column(header, "name", (noun, f"{noun}name", f"{noun}id", "name"))


def _reference(noun: str, required: bool = True) -> Column:
    return Column(noun, noun, (noun, f"{noun}name", f"{noun}id"), required=required)


def _dpbo(name: str, unit: str = "", units: Mapping[str, float] | None = None) -> Column:
    field, word, is_frequency = f"dpbo_{name}{unit}", name.replace("_", ""), units is KILOHERTZ
    spellings = (f"dpbo{word}", word)
    return Column(field, field, spellings, units or {}, is_frequency, required=False, often_thousands=is_frequency)


_KIND_WORDS = {"office": "co", "exchange": "co", "cabinet": "rt", "splice": "joint"}
_STATUS_WORDS = (
    dict.fromkeys(("in service", "live", "connected", "working"), "active")
    | dict.fromkeys(("ordered", "pending", "reserved"), "planned")
    | dict.fromkeys(("disconnected", "cancelled", "canceled", "terminated"), "ceased")
)
_DEFINITION = Column("definition", "definition", ("definition",))
_BINDER = Column("binder", "binder", ("binder",), often_thousands=True)

CABLE_TYPES = Table("cable_types", models.CableType, (_key("cable_type"), _DEFINITION), marker="type")
PROFILES = Table("profiles", models.Profile, (_key("profile"), _DEFINITION), marker="profile")
SITES = Table(
    "sites",
    models.Site,
    (
        _key("site"),
        Column("kind", "kind", ("kind", "sitekind", "sitetype"), words=_KIND_WORDS),
        _dpbo("esel", "_db", DECIBELS),
        _dpbo("mus", "_dbm_hz", {"dbmhz": 1.0}),
        _dpbo("fmin", "_khz", KILOHERTZ),
        _dpbo("fmax", "_khz", KILOHERTZ),
        *map(_dpbo, ("escm_a", "escm_b", "escm_c")),
    ),
)
CABLES = Table(
    "cables",
    models.Cable,
    (
        _key("cable"),
        Column("from", "start", ("from", "fromsite")),
        Column("to", "end", ("to", "tosite")),
        Column("length_m", "length_m", ("length", "cablelength"), METRES, needs_unit=True, often_thousands=True),
        Column("type", "cable_type", ("type", "cabletype", "gauge")),
    ),
)
TIERS = Table(
    "tiers",
    models.Tier,
    (
        _key("tier"),
        Column("down_mbps", "down_mbps", ("down", "downstream"), MBPS, needs_unit=True),
        Column("up_mbps", "up_mbps", ("up", "upstream"), MBPS, needs_unit=True),
        Column("price", "price", ("price",), CURRENCIES),
    ),
)
VECTORING_GROUPS = Table(
    "vectoring_groups",
    models.VectoringGroup,
    (_key("vectoring_group"), _reference("site"), Column("residual_db", "residual_db", ("residual",), DECIBELS)),
)
LINES = Table(
    "lines",
    models.Line,
    (
        _key("line"),
        Column("port", "port", ("port", "portsite")),
        Column("end", "end", ("end", "endsite")),
        _BINDER,
        Column("drop_m", "drop_m", ("drop", "droplength"), METRES, needs_unit=True, required=False),
        Column("profile", "profile", ("profile",)),
        Column("tier", "tier", ("tier",), required=False),
        Column("status", "status", ("status", "linestatus"), required=False, words=_STATUS_WORDS),
        Column("address", "address", ("address",), required=False, free_text=True),
        Column("vectoring_group", "vectoring_group", ("vectoringgroup",), required=False),
        Column("wanted_tier", "wanted_tier", ("wantedtier",), required=False),
        Column("dslam", "dslam", ("dslam", "dslamname"), required=False, free_text=True),
        Column("dslam_port", "dslam_port", ("dslamport",), required=False, free_text=True),
        Column("customer", "customer", ("customer", "customername"), required=False, free_text=True),
    ),
)
ASSIGNMENTS = Table("assignments", models.BinderAssignment, (_reference("line"), _reference("cable"), _BINDER))
TAPS = Table(
    "taps",
    models.BridgedTap,
    (
        _reference("line"),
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
        dataclasses.replace(_BINDER, required=False),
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

LIBRARY_TABLES = (CABLE_TYPES, PROFILES)
MAIN_TABLES = (SITES, CABLES, TIERS, LINES)
DETAIL_TABLES = (ASSIGNMENTS, TAPS, ALIENS, COUPLING_SETTINGS, COUPLINGS)
TABLES = (*LIBRARY_TABLES, SITES, CABLES, TIERS, VECTORING_GROUPS, LINES, *DETAIL_TABLES)  # each after its references
