"""Revenue against static spectra on a generated town, and against exhaustive search on small streets."""

import argparse
import csv
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.yardstick import baseline_seconds, load_case, print_table, timed
from dsm.channel.bundle import Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.profiles import builtin_profiles
from dsm.masks import Equipment
from dsm.selling.promised_rates import targeter_for
from dsm.selling.questions import most_for_others, upgrade_most
from dsm.selling.revenue import maximise_revenue
from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.units import Floats, Ints
from yardstick.plants.town import write_town

TRIES = 6  # settings that exhaustive search makes for one direction of one assignment
HOPELESS_REACH = 0.7


class Study(NamedTuple):
    """The arguments of `maximise_revenue`."""

    down: Equipment
    up: Equipment
    catalogue: Catalogue
    present: Ints

    @classmethod
    def of(cls, pairs: list[Pair], cables: dict[str, Cable], catalogue: Catalogue, present: list[int]) -> "Study":
        bundle = Bundle(tuple(pairs), cables, builtin_cable_types(), builtin_profiles())
        groups = np.unique([pair.port for pair in pairs], return_inverse=True)[1].tolist()
        down, up = Equipment.of(bundle, "down", groups), Equipment.of(bundle, "up", groups)
        return cls(down, up, catalogue, np.array(present))

    def static_mbps(self) -> Floats:
        return np.array([equipment.promised_mbps(equipment.unrestricted()) for equipment in (self.down, self.up)])


def plant_studies(folder: Path) -> Iterator[Study]:
    """One study for each binder number of a plant whose lines keep theirs from end to end."""
    tables = {path.stem: list(csv.reader(path.read_text().splitlines()))[1:] for path in folder.glob("*.csv")}
    cables = {name: Cable(name, start, end, float(length), kind) for name, start, end, length, kind in tables["cables"]}
    feed = {cable.end: cable for cable in cables.values()}
    catalogue = Catalogue(Tier(name, *map(float, figures)) for name, *figures in tables["tiers"])
    pairs, present = defaultdict(list), defaultdict(list)
    for name, port, end, binder, drop_m, profile, tier in tables["lines"]:
        path = [feed[end]]
        while path[0].start != port:
            path.insert(0, feed[path[0].start])
        route = tuple((cable.name, int(binder)) for cable in path)
        pairs[binder].append(Pair(name, port, end, route, profile, float(drop_m)))
        present[binder].append(catalogue.index(tier))
    return (Study.of(pairs[binder], cables, catalogue, present[binder]) for binder in pairs)


def small_study(seed: int, lines: int = 4) -> Study:
    """A street fed from an office and a cabinet, with three tiers drawn near the rates at which its lines compete."""
    draw = np.random.default_rng(seed)
    profile, feed_m, leg_m = ("adsl2plus", 2500, 1500) if seed % 2 else ("vdsl2-8b", 500, 500)
    cables = {
        "feed": Cable("feed", "CO", "RT", feed_m * draw.uniform(0.5, 1.3), "TP2"),
        "leg": Cable("leg", "RT", "J", leg_m * draw.uniform(0.5, 1.3), "TP2"),
    }
    routes = {"CO": (("feed", 1), ("leg", 1)), "RT": (("leg", 1),)}
    ports = [("CO", "RT")[line % 2] for line in range(lines)]
    pairs = [Pair(str(n), port, "J", routes[port], profile, draw.uniform(5, 600)) for n, port in enumerate(ports)]
    study = Study.of(pairs, cables, Catalogue([]), [NO_TIER] * lines)
    rates_mbps = (
        study.static_mbps().mean(axis=1) * draw.uniform(0.8, 1.2, (3, 2)) * [[0.5, 0.3], [0.9, 0.6], [1.3, 0.9]]
    )
    prices = np.cumsum(draw.integers(5, 16, 3))
    return study._replace(
        catalogue=Catalogue(Tier(f"T{n}", down, up, float(prices[n])) for n, (down, up) in enumerate(rates_mbps))
    )


def exhaustive_revenue(study: Study) -> float:
    """Try every assignment of tiers, the dearest first, until real settings carry one. Nobody has a present tier."""
    catalogue, static_mbps = study.catalogue, study.static_mbps()

    @cache
    def carried(direction: int, targets_mbps: tuple[float, ...]) -> bool:
        targeter, targets = targeter_for((study.down, study.up)[direction]), np.array(targets_mbps)
        for _ in range(TRIES):
            if targeter.has_delivered(targets) or targeter.weigh(targets).reach < HOPELESS_REACH:
                break
            targeter.realise(targets, np.zeros(len(targets)))
        return targeter.has_delivered(targets)

    def is_feasible(tiers: Ints) -> bool:
        return all(
            carried(direction, tuple(np.where(tiers == NO_TIER, np.minimum(static, needs[0]), needs[tiers])))
            for direction, (static, needs) in enumerate(
                zip(static_mbps, (catalogue.down_mbps, catalogue.up_mbps), strict=True)
            )
        )

    assignments = np.array(list(product(range(NO_TIER, len(catalogue.tiers)), repeat=len(study.present))))
    revenues = catalogue.price[assignments].sum(axis=1)
    return float(next(revenues[index] for index in np.argsort(-revenues) if is_feasible(assignments[index])))


def compare_with_exhaustive_search(cases: int) -> None:
    studies = [small_study(seed) for seed in range(cases)]
    static = np.array([study.catalogue.price[study.catalogue.best(*study.static_mbps())].sum() for study in studies])
    found = np.array([study.catalogue.price[maximise_revenue(*study).tier].sum() for study in studies])
    optimum = np.maximum([exhaustive_revenue(study) for study in studies], found)
    print_table(
        f"Revenue as a share of the optimum, on {cases} streets of four lines and three tiers",
        ("spectra", "in total", "worst case", "cases at the optimum"),
        [
            (name, float(revenue.sum() / optimum.sum()), float((revenue / optimum).min()), (revenue == optimum).sum())
            for name, revenue in (("static", static), ("balanced", found))
        ],
    )


def measure_town(lines: int, seed: int) -> None:
    unit_s, earned, seconds = baseline_seconds(load_case("binder-25"), repeats=3), [], []
    with TemporaryDirectory() as folder:
        write_town(Path(folder), lines, seed)
        studies = plant_studies(Path(folder))
    for study in studies:
        catalogue, static_mbps = study.catalogue, study.static_mbps()
        answer, revenue_s = timed(partial(maximise_revenue, *study))
        static_lost = (~catalogue.carries(study.present, *static_mbps)).sum()
        revenues = [catalogue.price[tiers].sum() for tiers in (catalogue.best(*static_mbps), answer.tier)]
        earned.append((*revenues, static_lost, len(answer.lost)))
        asked = partial(most_for_others, study.down, 0, 6), partial(upgrade_most, study.down, 6, 50)
        seconds.append([revenue_s, *(timed(question)[1] for question in asked)])
    header = ("static revenue", "balanced revenue", "lost, static", "lost, balanced")
    print_table(f"A town of {lines} lines", header, [np.sum(earned, axis=0).astype(int)])
    jobs = zip(("revenue, both directions", "most for others", "upgrade most"), np.transpose(seconds), strict=True)
    print_table(
        f"CPU time for one study, in baseline solves of binder-25 ({unit_s:.3f} s)",
        ("job", "mean", "slowest"),
        [(job, spent_s.mean() / unit_s, spent_s.max() / unit_s) for job, spent_s in jobs],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=1000, help="of the town")
    parser.add_argument("--seed", type=int, default=0, help="of the town")
    parser.add_argument("--streets", type=int, default=30)
    arguments = parser.parse_args()
    compare_with_exhaustive_search(arguments.streets)  # first, since it also compiles
    measure_town(arguments.lines, arguments.seed)


if __name__ == "__main__":
    main()
