"""Cuts an office's plant into studies: the sets of lines that disturb each other."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

from dsm.channel.bonding import Bonds
from dsm.channel.bundle import Bundle, Hop, Pair, lines_by_hop

MAX_LINES = 100  # on one channel, whose memory grows as lines² × tones
MAX_PLAUSIBLE_LINES = 500
# Where lines from different ports meet, one swamps the other, and balancing them together gains most.
NEAR_FAR_WEIGHT = 4


def partition(plant: Bundle, max_lines: int | None = None) -> list[Bundle]:
    """Every line is in one study. Lines that disturb it from another study are its outsiders."""
    max_lines = max_lines or (MAX_PLAUSIBLE_LINES if plant.is_plausible else MAX_LINES)
    from scipy.cluster.hierarchy import DisjointSet  # slow to load, and most commands cut no plant

    coupled = DisjointSet(range(len(plant.pairs)))
    for lines in {tuple(lines) for lines in lines_by_hop(plant.pairs).values()}:
        for line in lines[1:]:
            coupled.merge(lines[0], line)
    for line, first in enumerate(Bonds(plant.pairs).first_pair.tolist()):
        coupled.merge(line, first)
    parts: list[list[Pair]] = []
    for chain in coupled.subsets():
        pairs = sorted((plant.pairs[line] for line in chain), key=lambda pair: pair.name)
        parts += [pairs] if len(pairs) <= max_lines else _split(pairs, max_lines)
    return [plant.only(names) for names in sorted(([pair.name for pair in part] for part in parts), key=min)]


def _split(pairs: list[Pair], max_lines: int) -> list[list[Pair]]:
    """Coupling is counted in shared cables, not in metres, so that no change of length moves a line."""
    weight = {
        hop: NEAR_FAR_WEIGHT if len({pairs[line].port for line in lines}) > 1 else 1
        for hop, lines in lines_by_hop(pairs).items()
    }
    parts = _merged(_units(pairs, max_lines), weight, max_lines)
    return _with_strays_moved(parts, weight, max_lines)


def _units(pairs: list[Pair], max_lines: int) -> list[list[Pair]]:
    """What starts out together: a vectoring group that fits in a study, or else the binder that leaves a port."""
    group_sizes = Counter(pair.vectoring_group for pair in pairs)
    units: dict[str | Hop, list[Pair]] = defaultdict(list)
    for pair in sorted(pairs, key=lambda pair: (pair.route, pair.name)):
        group = pair.vectoring_group
        units[group if group is not None and group_sizes[group] <= max_lines else pair.route[0]].append(pair)
    pieces = []
    for unit in units.values():
        count = -(-len(unit) // max_lines)
        pieces += [unit[len(unit) * piece // count : len(unit) * (piece + 1) // count] for piece in range(count)]
    return pieces


def _merged(units: list[list[Pair]], weight: dict[Hop, int], max_lines: int) -> list[list[Pair]]:
    """Average-linkage clustering: joins the two parts whose lines are most coupled, for as long as any two fit."""
    parts = dict(enumerate(units))
    links: dict[int, Counter[int]] = {part: Counter() for part in parts}
    for hop, counts in _counts_by_hop(units).items():
        for first, second in combinations(counts, 2):
            links[first][second] = links[second][first] = (
                links[first][second] + weight[hop] * counts[first] * counts[second]
            )

    def offers(part: int) -> list[tuple[float, int, int]]:
        size = len(parts[part])
        return [
            (-link / (size * len(parts[other])), other, part)
            for other, link in links[part].items()
            if other < part and other in parts and size + len(parts[other]) <= max_lines
        ]

    queue = sorted(offer for part in parts for offer in offers(part))
    while queue:
        _, first, second = heapq.heappop(queue)
        if first in parts and second in parts:
            joined = len(links)
            parts[joined] = parts.pop(first) + parts.pop(second)
            links[joined] = links[first] + links[second]
            for other, link in links[joined].items():
                links[other][joined] = link
            for offer in offers(joined):
                heapq.heappush(queue, offer)
    return list(parts.values())


def _with_strays_moved(parts: list[list[Pair]], weight: dict[Hop, int], max_lines: int) -> list[list[Pair]]:
    """A cross-connected line that is not vectored goes where it has most neighbours, if there is room."""
    counts = _counts_by_hop(parts)
    moved = [list(part) for part in parts]
    for home, part in enumerate(parts):
        for pair in part:
            if pair.vectoring_group is not None:
                continue
            pull: Counter[int] = Counter()
            for hop in pair.route:
                for other, count in counts[hop].items():
                    pull[other] += weight[hop] * (count - (other == home))
            best = max([home, *(other for other in pull if len(moved[other]) < max_lines)], key=pull.__getitem__)
            if best != home:
                moved[home].remove(pair)
                moved[best].append(pair)
                for hop in pair.route:
                    counts[hop].update({home: -1, best: 1})
    return [part for part in moved if part]


def _counts_by_hop(parts: Sequence[list[Pair]]) -> dict[Hop, Counter[int]]:
    """How many lines of each part lie in each binder of each cable."""
    counts: dict[Hop, Counter[int]] = defaultdict(Counter)
    for index, part in enumerate(parts):
        for pair in part:
            for hop in pair.route:
                counts[hop][index] += 1
    return counts


def study_name(bundle: Bundle) -> str:
    """Its serving sites and its fullest binder, such as "CO + RT1, binder 3"; or a cabinet's range of binders."""
    ports = sorted({pair.port for pair in bundle.pairs})
    sites = " + ".join(ports) if len(ports) <= 2 else f"{ports[0]} + {len(ports) - 1} more"
    hops = Counter(hop for pair in bundle.pairs for hop in pair.route)
    if not hops or len(bundle.pairs) == 1:
        return f"{sites}, line {bundle.pairs[0].name}"[:400]
    (_, binder), fullest = hops.most_common(1)[0]
    if binder < 0:
        return f"{sites}, unknown binders from line {bundle.pairs[0].name}"[:400]
    if (
        2 * fullest < len(bundle.pairs)
        and len(binders := {pair.route[-1][1] for pair in bundle.pairs if pair.route[-1][1] >= 0}) > 1
    ):
        return f"{sites}, binders {min(binders)} to {max(binders)}"[:400]
    return f"{sites}, binder {binder}"[:400]
