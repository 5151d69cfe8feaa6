"""Lays out a study's cables as a schematic tree, with its lines as bars beneath. `drawing.html` makes the SVG."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from dsm.channel.bundle import Bundle
from dsm.region.figure import COLOURS
from planning.figures.region import group_letter

MARGIN, STEP, ROW, BAR = 70, 150, 58, 20  # pixels


def drawing(bundle: Bundle, group_of_line: Sequence[int]) -> dict[str, Any]:
    cables = [bundle.cables[name] for name in sorted({name for pair in bundle.pairs for name, _ in pair.route})]
    onward: dict[Any, list[Any]] = defaultdict(list)
    for cable in cables:
        onward[cable.start] += [cable.end] * (cable.end not in onward[cable.start])  # cables may run side by side
    ports = {pair.port for pair in bundle.pairs}

    # Depth first: a site's first branch continues its row, and each further one opens a new row.
    place: dict[str, tuple[int, int]] = {}
    waiting = [(site, 0) for site in sorted(ports - {cable.end for cable in cables}, reverse=True)]
    row = 0
    while waiting:
        site, depth = waiting.pop()
        place[site] = (MARGIN + depth * STEP, 30 + row * ROW)
        waiting += [(further, depth + 1) for further in reversed(onward[site])]
        row += not onward[site]

    alike = Counter((group, pair.port, pair.end) for pair, group in zip(bundle.pairs, group_of_line, strict=True))
    ordered = sorted(alike, key=lambda key: (key[0], place[key[1]], place[key[2]]))
    top = 10 + row * ROW
    bars = [
        {
            "from": place[port][0],
            "to": place[end][0] + 8,
            "y": top + index * BAR,
            "colour": COLOURS[group % len(COLOURS)],
            "letter": group_letter(group),
            "count": alike[group, port, end],
            "end": end,
        }
        for index, (group, port, end) in enumerate(ordered)
    ]
    return {
        "width": max(x for x, _ in place.values()) + 220,
        "height": top + len(bars) * BAR,
        "sites": [{"name": site, "x": x, "y": y, "is_port": site in ports} for site, (x, y) in place.items()],
        "cables": [{"cable": cable, "from": place[cable.start], "to": place[cable.end]} for cable in cables],
        "bars": bars,
    }
