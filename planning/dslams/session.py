"""What a push needs of a protocol. Ports go by their numbers; a binding is text that says what one is set to."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from dsm.errors import InputError
from inventory.models import PushAccess
from planning.ports.port import Port

Log = Callable[[str], None]
Bindings = Mapping[str, str]
Handle = TypeVar("Handle")


class Session(Protocol):
    """Whatever goes wrong is an `InputError`."""

    ports_at_once: int

    def bindings(self, names: Sequence[str]) -> dict[str, str]:
        """What these ports have now."""

    def plan(self, ports: Mapping[str, Port], most_profiles: int | None) -> dict[str, str]:
        """The bindings that would give them their settings. It only reads."""

    def make_profiles(self) -> None:
        """Those that the plan needs and the DSLAM lacks."""

    def bind(self, bindings: Bindings) -> None:
        """And reads back all that it has set."""

    def is_in_sync(self, name: str) -> bool:
        """False also if the DSLAM does not tell."""

    def confirm(self) -> None:
        """Makes it last."""

    def restore(self, bindings: Bindings) -> None:
        """Puts back what `bindings` gave, for good."""

    def close(self) -> None: ...


def the_one_port(by_numbers: Mapping[str, Sequence[Handle]], name: str) -> Handle:
    if len(own := by_numbers.get(name, ())) != 1:
        raise InputError(f"It has {len(own) or 'no'} DSL ports called {name}. Correct the line's dslam_port.")
    return own[0]


def too_many_profiles(count: int, most: int) -> InputError:
    advice = "Correct its other_profiles, and approve a new plan."
    return InputError(f"It would hold {count} spectrum profiles, and takes {most}. {advice}")


def open_session(access: PushAccess, log: Log, may_write: bool = True) -> Session:
    """The libraries are slow to load."""
    if access.protocol == PushAccess.Protocol.SNMP:
        from planning.dslams.snmp import SnmpSession

        return SnmpSession(access, log)
    from planning.dslams.netconf import NetconfSession

    return NetconfSession(access, log, may_write)
