"""The plant's shape as plain data keyed by name: trees of cables, and routes through them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Span(NamedTuple):
    """A cable, with its two sites in either order."""

    start: str
    end: str
    length_m: float | None = None
    binder_size: int = 25


class Feed(NamedTuple):
    """How a site is reached from the office side."""

    cable: str
    site: str


def binder_of(binder: int | None, pair: int | None, binder_size: int) -> int | None:
    """None if it is unknown."""
    return binder if binder is not None or pair is None else (pair - 1) // binder_size + 1


class Forest:
    """The trees that grow from the offices. Of cables that join the same two sites, the first is the usual one."""

    def __init__(self, offices: Iterable[str], cables: Mapping[str, Span]) -> None:
        self.office_of = {office: office for office in offices}
        self.feeds: dict[str, Feed] = {}
        self.beside: dict[str, str] = {}  # the site that each further cable leads to
        neighbours = defaultdict(list)
        for name, span in cables.items():
            neighbours[span.start].append((name, span.end))
            neighbours[span.end].append((name, span.start))
        waiting = list(self.office_of)
        while waiting:
            site = waiting.pop()
            for cable, neighbour in neighbours[site]:
                if neighbour not in self.office_of:
                    self.office_of[neighbour] = self.office_of[site]
                    self.feeds[neighbour] = Feed(cable, site)
                    waiting.append(neighbour)
                elif neighbour in self.feeds and self.feeds[neighbour].site == site:
                    self.beside[cable] = neighbour

    def route(self, port: str, end: str, assigned: Iterable[str] = ()) -> tuple[str, ...] | None:
        """The cables from port to end; None unless the port lies between the end and its office.

        A line takes the cables in which it is `assigned` a place, where these run beside the usual ones.
        """
        chosen = {self.beside[cable]: cable for cable in assigned if cable in self.beside}
        cables = []
        site = end
        while site != port:
            if site not in self.feeds:
                return None
            cables.append(chosen.get(site, self.feeds[site].cable))
            site = self.feeds[site].site
        return tuple(reversed(cables))

    def sites_towards_office(self, site: str) -> list[str]:
        sites = [site]
        while sites[-1] in self.feeds:
            sites.append(self.feeds[sites[-1]].site)
        return sites


class Islands:
    """Union-find over sites."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def root(self, site: str) -> str:
        while (parent := self._parent.get(site, site)) != site:
            self._parent[site] = self._parent.get(parent, parent)
            site = parent
        return site

    def join(self, kept_root: str, other_root: str) -> None:
        self._parent[other_root] = kept_root
