"""An office or a cabinet at a glance: its tree, how full it is, its DSLAMs, and how far reports cover it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Count, Max, Q

from dsm.channel.bundle import Cable
from inventory.edits import stored_layout
from inventory.models import Dslam, Line, LineStatus, Site, SiteKind
from inventory.names import loosely
from inventory.snapshot import tree_around
from inventory.validation.checks import binder_members, routes_of
from inventory.validation.plausibility import doubts


class Branch(NamedTuple):
    cable: Cable
    depth: int  # the forks between it and the site
    terminal: Site | None  # at its end
    line_count: int
    binder_count: int
    fullest: int  # the lines in its fullest binder
    unplaced: int  # lines whose binder is unknown


@dataclass
class SiteSurvey:
    site: Site

    def __post_init__(self) -> None:
        self._forest, self._cables = tree_around(self.site.pk)
        self._layout = stored_layout([self.site.pk])
        self._routes = routes_of(self._layout, self._forest)
        kinds = self._layout.sites
        below = [name for name in kinds if self.site.name in self._forest.sites_towards_office(name)]
        serving = [name for name in below if kinds[name].kind != SiteKind.JOINT]
        self._serving = Site.objects.in_bulk(serving, field_name="name")
        self._below = set(below)

    @cached_property
    def office(self) -> Site | None:
        return Site.objects.filter(name=self._forest.office_of.get(self.site.name)).exclude(pk=self.site.pk).first()

    @cached_property
    def branches(self) -> list[Branch]:
        """Depth first, as far as the next terminals, whose own pages go on."""
        onward, binders = defaultdict(list), defaultdict(list)
        for cable in sorted(self._cables.values(), key=lambda cable: (len(cable.end), cable.end)):
            onward[cable.start].append(cable)
        for (name, _), members in binder_members(self._layout, self._routes).items():
            binders[name].append(len(members))
        in_use = (route for name, route in self._routes.items() if self._layout.lines[name].status != LineStatus.CEASED)
        passing = Counter(name for route in in_use for name in route)
        found, waiting = [], [(cable, 0) for cable in reversed(onward[self.site.name])]
        while waiting:
            cable, depth = waiting.pop()
            fill, terminal, count = binders[cable.name], self._serving.get(cable.end), passing[cable.name]
            found.append(Branch(cable, depth, terminal, count, len(fill), max(fill, default=0), count - sum(fill)))
            if not terminal and cable.name not in self._forest.beside:
                is_fork = len(onward[cable.end]) > 1 or cable.start == self.site.name
                waiting += [(further, depth + is_fork) for further in reversed(onward[cable.end])]
        return found

    @cached_property
    def dslams(self) -> list[dict[str, Any]]:
        """Its own, and those of the terminals beyond it."""
        lines = Line.objects.filter(port__in=self._serving.values()).exclude(status=LineStatus.CEASED)
        figures: dict[str, Any] = {
            "lines": Count("pk"),
            "vectored": Count("pk", filter=Q(vectoring_group__isnull=False)),
            "reported": Count("report_history"),
            "newest_s": Max("report_history__measured_s"),
        }
        polled = {loosely(dslam.name): dslam for dslam in Dslam.objects.filter(is_polled=True)}
        rows = []
        for row in map(dict[str, Any], lines.order_by().values("port__name", "dslam").annotate(**figures)):
            site, name = self._serving[row["port__name"]], row["dslam"] or row["port__name"]
            newest = row["newest_s"] and datetime.fromtimestamp(row["newest_s"], UTC)
            rows.append(row | {"site": site, "name": name, "newest": newest, "polled": polled.get(loosely(name))})
        return sorted(rows, key=lambda row: (row["site"] != self.site, len(row["name"]), row["name"]))

    @property
    def line_count(self) -> int:
        return sum(row["lines"] for row in self.dslams)

    @property
    def reported_share(self) -> float:
        return sum(row["reported"] for row in self.dslams) / max(self.line_count, 1)

    def doubts(self) -> Iterator[str]:
        """Of the lines that end beyond it, and of the cables that lead there."""
        layout, kept = self._layout, self._below | set(self._forest.sites_towards_office(self.site.name))
        return doubts(
            replace(
                layout,
                sites={name: site for name, site in layout.sites.items() if name in kept},
                cables={name: span for name, span in layout.cables.items() if kept >= {span.start, span.end}},
                lines={name: line for name, line in layout.lines.items() if line.end in self._below},
            )
        )
