"""Lines name their DSLAM by text, in any spelling, or else by their site. This finds them, and their limits."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache

from django.conf import settings
from django.db.models import Q, QuerySet
from msgspec.structs import replace

from dsm.assignment.library import shares_of
from dsm.channel.bundle import Bundle
from dsm.channel.takes import EVERYTHING, Takes
from inventory.changes import changing, renamed
from inventory.models import Dslam, Line, Make
from inventory.models.dslams import BUILT_IN_MAKES, Limits
from inventory.names import loosely
from inventory.validation.reach import rows_where


def spellings_on_lines(dslams: Collection[str]) -> Iterator[tuple[str, int]]:
    """Each `dslam` text and site id under which lines are on one of these DSLAMs."""
    wanted = set(map(loosely, set(dslams)))
    rows = Line.objects.order_by().values_list("dslam", "port", "port__name").distinct() if wanted else ()
    return ((dslam, site_id) for dslam, site_id, site in rows if loosely(dslam or site) in wanted)


def lines_on(dslam: str) -> QuerySet[Line]:
    found = list(spellings_on_lines([dslam]))
    unnamed = Q(dslam="", port__in={site_id for text, site_id in found if not text})
    return Line.objects.filter(unnamed | Q(dslam__in={text for text, _ in found if text}))


def rename_on_lines(old: str, new: str) -> None:
    """The signal goes first, so that its receivers do not take the lines for moved."""
    with changing():
        renamed.send(sender=Dslam, new_names={old: new})
        lines_on(old).update(dslam=new)


def record_of(name: str) -> Dslam | None:
    """In any spelling."""
    keys = (key for key, own in Dslam.objects.values_list("pk", "name") if loosely(own) == loosely(name))
    return Dslam.objects.filter(name=name).first() or Dslam.objects.filter(pk=next(keys, 0)).first()


def makes() -> dict[str, Make]:
    return {name: Make(name, **own) for name, own in BUILT_IN_MAKES.items()} | Make.objects.in_bulk()


def limits_by_dslam() -> dict[str, Limits]:
    """By `loosely` their names. A DSLAM's own figures come before its make's."""
    rows = list(Dslam.objects.values_list("name", "make", "max_breakpoints", "max_profiles", "other_profiles"))
    known, found = makes() if rows else {}, {}
    for name, make_name, breakpoints, profiles, others in rows:
        make = known.get(make_name, Make())
        breakpoints = min(make.max_breakpoints if breakpoints is None else breakpoints, EVERYTHING.breakpoints)
        takes = replace(make.takes, breakpoints=breakpoints)
        found[loosely(name)] = Limits(takes, profiles or make.max_profiles, others or 0)
    return found


def with_dslam_limits(bundle: Bundle, site_ids: list[int]) -> Bundle:
    """The profiles of a DSLAM that is short of them are shared out here, since its studies are planned apart."""
    if not (limiting := {name: own for name, own in limits_by_dslam().items() if own != Limits()}):
        return bundle
    rows = rows_where(Line.objects.all(), "end", site_ids, "name", "dslam", "port__name")
    loose, profiles_on = cache(loosely), defaultdict(set)
    dslam_of = {name: loose(dslam or site) for name, dslam, site in rows}
    for pair in bundle.pairs:
        profiles_on[dslam_of[pair.name]].add(pair.profile)
    takes: dict[tuple[str, str], Takes] = {}
    for dslam in profiles_on.keys() & limiting.keys():
        own, free, names = limiting[dslam].takes, limiting[dslam].free_profiles, profiles_on[dslam]
        is_short = free is not None and free < settings.SPECTRUM_PROFILES
        shares = shares_of([bundle.profiles[name] for name in names], free or 0) if is_short else {}
        takes |= {(dslam, name): replace(own, profiles=shares.get(name)) for name in names}
    pairs = (replace(pair, takes=takes.get((dslam_of[pair.name], pair.profile), EVERYTHING)) for pair in bundle.pairs)
    return replace(bundle, pairs=tuple(pairs))
