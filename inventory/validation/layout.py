"""The plant as the checks see it: plain data, keyed by names."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from inventory.topology import Span

Key = Any  # a name, or a tuple where a record is known by several fields


class Node(NamedTuple):
    kind: str
    dpbo_esel_db: float | None = None
    dpbo_fmin_khz: float | None = None
    dpbo_fmax_khz: float | None = None


class LineEntry(NamedTuple):
    port: str
    end: str
    binder: int | None = None
    drop_m: float = 0.0
    status: str = "active"
    vectoring_group: str | None = None
    pair: int | None = None
    dslam: str = ""
    dslam_port: str = ""


class DslamEntry(NamedTuple):
    site: str | None = None


class Group(NamedTuple):
    site: str


class Assignment(NamedTuple):
    binder: int | None = None
    pair: int | None = None


class Aliens(NamedTuple):
    count: int = 1  # type: ignore[assignment]


class Bonded(NamedTuple):
    bonded_to: str


class Present(NamedTuple):
    """A record of which only the key matters."""


@dataclass
class Layout:
    """Whole trees of the plant. Where records clash, the later one is blamed."""

    sites: dict[str, Node] = field(default_factory=dict)
    cables: dict[str, Span] = field(default_factory=dict)
    lines: dict[str, LineEntry] = field(default_factory=dict)
    vectoring_groups: dict[str, Group] = field(default_factory=dict)
    assignments: dict[tuple[str, str], Assignment] = field(default_factory=dict)  # by line and cable
    taps: dict[tuple[str, str | None], Present] = field(default_factory=dict)  # by line and site
    aliens: dict[tuple[str, str, int | None], Aliens] = field(default_factory=dict)  # by cable, kind and binder
    coupling_settings: dict[str | None, Present] = field(default_factory=dict)  # by office
    couplings: dict[tuple[str, str], Present] = field(default_factory=dict)  # by victim and disturber
    bonds: dict[str, Bonded] = field(default_factory=dict)  # by further pair
    dslams: dict[str, DslamEntry] = field(default_factory=dict)  # of the whole plant


class Fault(NamedTuple):
    """A rule between records that is broken, and the record and field to blame."""

    table: str  # a field of Layout
    name: Key
    field: str
    message: str  # the cause, then the remedy
