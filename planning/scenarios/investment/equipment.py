"""What projects at a site would install, from the inventory."""

from collections import Counter
from collections.abc import Collection
from itertools import count

from django.db.models import Count

from dsm.channel.electrical_length import esel_db_along
from dsm.channel.profiles import builtin_profiles
from dsm.investment.projects import USUAL_RESIDUAL_DB, Joint, SiteEquipment, as_35b
from inventory.models import CableType, Line, LineStatus, Profile, Site, SiteKind, VectoringGroup
from inventory.snapshot import tree_around
from inventory.validation.reach import rows_where

USUAL_TERMINAL_PROFILE = "vdsl2-17a-upbo"


def equipment_of(site: Site) -> SiteEquipment:
    library = builtin_profiles() | {entry.name: entry.struct() for entry in Profile.objects.all()}
    in_use = Line.objects.exclude(status=LineStatus.CEASED).order_by()
    usage = Counter(dict(in_use.values_list("profile__name").annotate(Count("pk"))))
    # The operator's usual VDSL2 profile, if that has UPBO: a terminal's lines differ widely in length.
    usual = (name for name, _ in usage.most_common() if library[name].upbo and as_35b(library[name], library.values()))
    groups = VectoringGroup.objects.filter(site=site).annotate(line_count=Count("lines"))
    group = groups.order_by("-line_count", "name").first()
    joints, taken = _joints_beyond(site), set(VectoringGroup.objects.values_list("name", flat=True))
    return SiteEquipment(
        site.name,
        group.name if group else unused_name(f"V-{site.name}", taken),
        group.residual_db if group else USUAL_RESIDUAL_DB,
        library[next(usual, USUAL_TERMINAL_PROFILE)],
        {name: faster for name in usage if (faster := as_35b(library[name], library.values()))},
        joints,
        {joint: unused_name(f"V-{joint}", taken) for joint in joints},
    )


def unused_name(wanted: str, taken: Collection[str]) -> str:
    names = (wanted[:90] + f" ({number})" * (number > 1) for number in count(1))
    return next(name for name in names if name not in taken)


def _joints_beyond(site: Site) -> dict[str, Joint]:
    """A terminal gets DPBO, for its distance from the office, if the site has it or other lines would pass it."""
    forest, cables = tree_around(site.pk)
    routes = {name: route for name in forest.feeds if (route := forest.route(site.name, name))}
    others = Line.objects.exclude(status=LineStatus.CEASED).exclude(port=site).distinct()
    passed = {
        cables[name].start
        for port, end in rows_where(others, "end__name", routes, "port__name", "end__name")
        for name in forest.route(port, end) or ()
    }
    cable_types = {entry.name: entry.struct() for entry in CableType.objects.all()}
    feeder = forest.route(forest.office_of.get(site.name, ""), site.name) or ()
    return {
        name: Joint(
            sum(cables[cable].length_m for cable in routes[name]),
            esel_db_along((cables[cable] for cable in (*feeder, *routes[name])), cable_types)
            if site.dpbo_esel_db or name in passed
            else None,
        )
        for (name,) in sorted(rows_where(Site.objects.filter(kind=SiteKind.JOINT), "name", routes, "name"))
    }
