"""What a technician needs of a fault: where to go, by which cables, and what to try."""

from typing import NamedTuple

from dsm.faults.findings import Kind
from inventory.models import Line
from inventory.snapshot import binders_along, route_of
from planning.models import Fault

ADVICE: dict[str, str] = {
    Kind.BAD_JOINT: "Test the pair's balance, joint by joint from the home. The reports cannot say which joint it is.",
    Kind.BRIDGED_TAP: "Look for an unused branch of the pair, in the home first. The reports cannot say where it is.",
    Kind.WET_CABLE: "Test the insulation of this section, and open the joints at its ends.",
    Kind.NOISE_SOURCE: "Search around this joint with a radio, at the noisy hour. It may lie a joint further on.",
    Kind.CROSSED_PORTS: "Correct the records, or have the two jumpers swapped at the DSLAM.",
    Kind.HOME_NOISE: "Call first: have power supplies and powerline adapters switched off, one by one.",
    Kind.UNKNOWN: "Test the pair from both ends.",
    Kind.WRONG_RECORD: "Check the record. It leaves this list once it fits the reports.",
}


class Hop(NamedTuple):
    cable: str
    to: str
    length_m: float | None
    binder: int | None  # of a fault on one line
    is_suspect: bool


def route_to(fault: Fault, lines: list[Line]) -> tuple[str, list[Hop]]:
    """From the DSLAM's site to the fault's place, or along the whole of its line."""
    if not lines or fault.kind == Kind.CROSSED_PORTS:
        return "", []
    goals = {*fault.section, fault.at} if fault.section else set()
    # The line that passes the place and is served from nearest by.
    line = max(lines, key=lambda line: (line.port_id == fault.port_id, line.end_id == fault.place_id))
    cables = route_of(line)
    is_suspect = [bool(goals & {cable.end if fault.kind == Kind.NOISE_SOURCE else cable.name}) for cable in cables]
    count = max((at + 1 for at, suspect in enumerate(is_suspect) if suspect), default=len(cables))
    binders = [None] * len(cables) if goals else binders_along(line, cables)
    return line.port.name, [
        Hop(cable.name, cable.end, cable.length_m if cable.is_length_known else None, binder, suspect)
        for cable, binder, suspect in list(zip(cables, binders, is_suspect, strict=True))[:count]
    ]
