"""A case, from the sites' rated projects, their customers and the operator's costs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from dsm.investment.costs import Cost, Costs, projects_in
from dsm.investment.effects import Effect
from dsm.investment.programme.case import Copper, Earning, Site, Trench, Work
from dsm.investment.projects import Package, Project
from dsm.investment.site_evaluation import SiteEvaluation

FIBRE = (Project("fibre"),)
ENDINGS = ("keep-terminal", "keep-office", "switch-off")  # any of these rows lets sites be switched off


class Customer(NamedTuple):
    bill: float = 0.0
    needs_mbps: float = 0.0
    is_troubled: bool = False
    homes: int = 1


class Place(NamedTuple):
    """An office or a terminal."""

    name: str
    office: str
    evaluation: SiteEvaluation | None  # None without lines of its own
    has_fibre: bool = False


def priced(
    places: Iterable[Place], customers: Mapping[str, Customer], costs: Costs, dug: Collection[str] = ()
) -> tuple[list[Site], list[Trench]]:
    """`customers` are by line. `dug` names the cables that fibre follows already."""
    sites, users, length_m = [], defaultdict(list), dict[str, float]()
    for place in places:
        sites.append(site := _site(place, customers, costs))
        if site.fibre_cost is not None and place.evaluation and not place.has_fibre:
            length_m |= (own_m := dict(place.evaluation.effects)[FIBRE].cable_m)
            for cable in own_m.keys() - dug:
                users[cable].append(site.name)
    shared: dict[tuple[str, ...], float] = defaultdict(float)
    for cable in sorted(users):
        shared[tuple(users[cable])] += costs["fibre"].cost_per_m * length_m[cable]
    sites = [
        replace(site, fibre_cost=site.fibre_cost + shared[site.name,]) if site.fibre_cost is not None else site
        for site in sites
    ]
    return sites, [Trench(names, cost) for names, cost in shared.items() if len(names) > 1 and cost]


def _site(place: Place, customers: Mapping[str, Customer], costs: Costs) -> Site:
    name, evaluation = place.name, place.evaluation
    today = evaluation.today if evaluation else Effect()
    own = [at for at, (_, port) in enumerate(today.lines) if port == name]
    others = [at for at, (_, port) in enumerate(today.lines) if port != name]
    served = [customers.get(today.lines[at][0], Customer()) for at in own]
    effects = evaluation.packages() if evaluation and own else {}

    def copper(works: tuple[Work, ...], effect: Effect) -> Copper:
        earnings = {site: Earning(*gain) for site, gain in effect.gain_by_site.items()}
        rates = [(effect.before_mbps[at], effect.after_mbps[at]) for at in others]
        return Copper(
            works,
            [effect.after_mbps[at] for at in own],
            earnings.pop(name, Earning()),
            {site: earning for site, earning in earnings.items() if earning != Earning()},
            # Less crosstalk harms nobody, so a loss is the chance of a search.
            {site: Earning(*gain) for site, gain in effect.once_off.items() if sum(gain) > 0},
            [(before, after) for before, after in rates if after < before],
        )

    works: dict[Package, tuple[Work, ...]] = {(): ()}
    for package, effect in effects.items() if evaluation and not place.has_fibre else ():
        kind, at = package[-1]
        if kind != "fibre" and kind in projects_in(costs) and package[:-1] in works and evaluation:
            distance_m = evaluation.equipment.joints[at].distance_m if at else 0.0
            work = Work(kind, at, costs[kind].to_build(effect.changed_count, distance_m), costs[kind].monthly_cost)
            works[package] = *works[package[:-1]], work
    homes, fibre = [each.homes for each in served], costs.get("fibre") if FIBRE in effects else None
    return Site(
        name,
        place.office,
        [each.bill for each in served],
        [each.needs_mbps for each in served],
        [each.is_troubled for each in served],
        homes,
        [copper(own_works, effects[package] if package else today) for package, own_works in works.items()],
        costs.get("keep-office" if name == place.office else "keep-terminal", Cost()).monthly_cost,
        fibre.to_build(sum(homes), 0) if fibre is not None else None,
        fibre.monthly_cost if fibre is not None else 0.0,
        Earning(*effects.get(FIBRE, Effect()).gain_by_site.get(name, ())),
        costs.get("switch-off", Cost()).to_build(len(own), 0) if any(row in costs for row in ENDINGS) else None,
        place.has_fibre and bool(own),
    )
