"""The rules for DSLAMs and their ports.

They judge only what an edit moves, since a plant that was stored before these rules may break them.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from inventory.models import LineStatus, SiteKind
from inventory.names import loosely, port_key
from inventory.validation.layout import Fault, Layout, LineEntry


def dslam_faults(before: Layout, after: Layout) -> Iterator[Fault]:
    moved = {name for name, line in after.lines.items() if _place(line) != _place(before.lines.get(name))}
    yield from _record_faults(before, after)
    yield from _lines_at_other_sites(before, after, moved)
    yield from _shared_ports(before, after, moved)


def _place(line: LineEntry | None) -> tuple[str, str, str] | None:
    """Its site, DSLAM and DSLAM port, while it is in use."""
    return (line.port, line.dslam or line.port, line.dslam_port) if line and line.status != LineStatus.CEASED else None


def _record_faults(before: Layout, after: Layout) -> Iterator[Fault]:
    first: dict[str, str] = {}
    for name in sorted(after.dslams, key=lambda name: name not in before.dslams):
        if (twin := first.setdefault(loosely(name), name)) != name and name not in before.dslams:
            yield Fault("dslams", name, "name", f"DSLAM {name} is already on record, as {twin}. Use that spelling.")
        if _is_at_joint(after, name) and not _is_at_joint(before, name):
            message = (
                f"DSLAM {name} is at {after.dslams[name].site}, a joint. Use a central office or a remote terminal."
            )
            yield Fault("dslams", name, "site", message)


def _is_at_joint(layout: Layout, dslam: str) -> bool:
    site = layout.sites.get(layout.dslams[dslam].site or "") if dslam in layout.dslams else None
    return site is not None and site.kind == SiteKind.JOINT


def _lines_at_other_sites(before: Layout, after: Layout, moved: set[str]) -> Iterator[Fault]:
    sited = {loosely(name): (name, site) for name, (site,) in after.dslams.items() if site}
    loose, blamed = cache(loosely), set()
    for name, line in after.lines.items() if sited else ():
        if not (place := _place(line)):
            continue
        dslam, site = sited.get(loose(place[1]), ("", line.port))
        if site == line.port:
            continue
        is_record_new = before.dslams.get(dslam) != after.dslams[dslam]
        if name in moved and not is_record_new:
            message = (
                f"Line {name} has its port at {line.port}, but its DSLAM {dslam} is on record at {site}. "
                "Correct the line's port or DSLAM, or the DSLAM's site."
            )
            yield Fault("lines", name, "dslam", message)
        elif is_record_new and dslam not in blamed:
            blamed.add(dslam)
            message = (
                f"DSLAM {dslam} cannot be at {site}: its line {name} has its port at {line.port}. "
                "Correct the site, or move its lines with it in one import."
            )
            yield Fault("dslams", dslam, "site", message)


def _shared_ports(before: Layout, after: Layout, moved: set[str]) -> Iterator[Fault]:
    loose, key = cache(loosely), cache(port_key)

    def socket(line: LineEntry | None) -> tuple[str, str] | None:
        return (loose(place[1]), key(place[2])) if (place := _place(line)) and place[2].strip() else None

    arrived = {name for name in moved if socket(after.lines[name]) not in (None, socket(before.lines.get(name)))}
    users = defaultdict(list)
    for name, line in after.lines.items() if arrived else ():
        users[socket(line)].append(name)
    for names in users.values():
        holder = next((name for name in names if name not in arrived), names[0])
        for name in names:
            if name in arrived and name != holder:
                yield _taken(name, after.lines[name], holder, after.lines[holder])


def _taken(name: str, line: LineEntry, holder: str, other: LineEntry) -> Fault:
    dslam = f"DSLAM {line.dslam}" if line.dslam else f"the DSLAM at {line.port}"
    spelling = f" (as {other.dslam_port}; only a port's numbers count)" * (other.dslam_port != line.dslam_port)
    site = f" at {other.port}" * (other.port != line.port)
    message = (
        f"Line {name} cannot be on port {line.dslam_port} of {dslam}: line {holder}{site} is on it{spelling}. "
        "Give one of them another DSLAM or port, or cease one."
    )
    return Fault("lines", name, "dslam_port", message)
