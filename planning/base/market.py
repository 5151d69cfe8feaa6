"""The market of a set of lines, from the inventory."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
from django.conf import settings

from dsm.assignment.library import shares_of
from dsm.tiers.catalogue import NO_TIER, Catalogue
from dsm.tiers.market import Market
from inventory import models
from inventory.models.details import live_bonds
from inventory.validation.reach import rows_where
from optimizer.models import Study
from planning.models import LineDiagnosis, Remedy, Stability


def market_of(line_names: Sequence[str]) -> Market:
    """A line that the inventory lacks has no tier."""
    return markets_of([line_names])[0]


def markets_of(studies_lines: Sequence[Sequence[str]]) -> list[Market]:
    catalogue, names = load_catalogue(), [name for line_names in studies_lines for name in line_names]
    rows = rows_where(models.Line.objects.all(), "name", names, "name", "tier__name", "wanted_tier__name", "status")
    tiers = {
        name: (catalogue.index(paid), catalogue.index(wanted), status == models.LineStatus.ACTIVE)
        for name, paid, wanted, status in rows
    }
    faulty = set(LineDiagnosis.objects.exclude(fault="").values_list("line_name", flat=True))
    further, troubled = further_pairs(names), troubled_lines(names)
    markets = []
    for line_names in studies_lines:
        paid, wanted, is_active = np.array([tiers.get(name, (NO_TIER, NO_TIER, 0)) for name in line_names]).T
        is_faulty, is_further = (np.array([name in some for name in line_names]) for some in (faulty, further))
        paid, wanted = np.where(is_further, NO_TIER, [paid, wanted])
        market = Market(catalogue, paid, is_faulty, wanted, is_active > 0, (), is_further, settings.TAKE_UP)
        markets.append(replace(market, troubled=np.array([name in troubled for name in line_names])))
    return markets


ROOM_IS_KEPT = "room is kept for new customers"


def why_no_more(line: Market, tier: int, down_mbps: float, up_mbps: float, otherwise: str = ROOM_IS_KEPT) -> str:
    """Why this one line has a cheaper tier than its rates carry; empty if it has not."""
    if (carried := int(line.catalogue.best(down_mbps, up_mbps))) <= tier or np.any(line.is_further_pair):
        return ""
    if line.best(np.array([down_mbps]), np.array([up_mbps]))[0] <= tier:
        otherwise = "it is probably faulty" if np.any(line.faulty) else "that is slower than its present tier"
        otherwise = "it is not stable" if np.any(line.troubled) else otherwise
    return f"Its rates carry {line.catalogue.name(carried)}, but {otherwise}."


def troubled_lines(line_names: Collection[str]) -> set[str]:
    """With those that have been given relief and have yet to show that it works, and those that rest on a remedy."""
    unsound = Stability.objects.filter(word__in=[Stability.Word.TROUBLED, Stability.Word.RECOVERING])
    found = (rows for rows in (unsound, Remedy.objects.all()) if rows.exists())
    return {name for rows in found for (name,) in rows_where(rows, "line__name", line_names, "line__name")}


def further_pairs(line_names: Iterable[str]) -> dict[str, str]:
    """Those that are bonded to another line, with that line."""
    if not (bonds := live_bonds()).exists():
        return {}
    return dict(rows_where(bonds, "line__name", line_names, "line__name", "bonded_to__name"))


def load_catalogue() -> Catalogue:
    return Catalogue(tier.struct() for tier in models.Tier.objects.all())


def profile_shares(studies: Sequence[Study]) -> dict[tuple[str, str], int]:
    """How many spectrum profiles each base profile may have at each of these studies' sites.

    Studies are planned apart, so the limit of a DSLAM is shared out beforehand, as if its site had no other.
    """
    kinds = {(pair.port, pair.profile) for study in studies for pair in study.bundle.pairs}
    in_use = models.Line.objects.exclude(status=models.LineStatus.CEASED).distinct()
    names_at = defaultdict(set)
    for site, name in kinds | set(
        rows_where(in_use, "port__name", {site for site, _ in kinds}, "port__name", "profile__name")
    ):
        names_at[site].add(name)
    profiles = {profile.name: profile for study in studies for profile in study.bundle.profiles.values()}
    others = models.Profile.objects.filter(name__in=set().union(*names_at.values()) - profiles.keys())
    profiles |= {profile.name: profile.struct() for profile in others}
    return {
        (site, name): share
        for site, names in names_at.items()
        for name, share in shares_of([profiles[name] for name in names], settings.SPECTRUM_PROFILES).items()
    }
