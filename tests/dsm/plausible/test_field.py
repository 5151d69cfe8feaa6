"""Against the simulated field, which shares no code with the product. `benchmark field` does the same at full size."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.evidence import Character
from dsm.channel.limits import LineLimits
from dsm.plausible import PlausibleChannels
from dsm.plausible.learning import differs, learn
from tests.boroughs import bundles_of, field_of


@pytest.fixture
def borough(tmp_path):
    return lambda cabinets=4, **conditions: field_of(tmp_path, cabinets, 7, seed=11, **conditions)


def judged(true_mbps, bundles, only=lambda pair: True, limits=lambda pair: LineLimits()):
    """Downstream: the share of promises that hold, and the median error of the expected rates."""
    rows = [
        (true_mbps[pair.name][0], promised, expected)
        for bundle in bundles
        for pair, promised, expected in zip(
            bundle.pairs, *PlausibleChannels(bundle).rates("down", [*map(limits, bundle.pairs)]), strict=True
        )
        if only(pair)
    ]
    true, promised, expected = np.array(rows).T
    return np.mean(true >= promised), np.median(abs(expected / np.maximum(true, 0.1) - 1))


def test_records_alone(borough):
    field = borough()
    held, error = judged(field.payload_mbps(), bundles_of(field))
    assert held > 0.93 and error < 0.08


def test_a_worse_network_is_learnt_from_half_of_its_lines(borough):
    field = borough(length_bias=1.15, coupling_db=4)
    bundles = bundles_of(field, field.report(share=0.5))
    character = learn(bundles)
    assert character.length_bias.mean == pytest.approx(1.15, abs=0.03)
    assert character.coupling_db.mean == pytest.approx(4, abs=1)
    taught = [replace(bundle, character=character) for bundle in bundles]
    (held, error), (held_before, error_before) = (
        judged(field.payload_mbps(), each, lambda pair: not pair.evidence) for each in (taught, bundles)
    )
    assert held > 0.95 > held_before and error < 0.08 < error_before


def test_slow_lines_and_another_night_teach_nothing_but_the_slow_tail(borough):
    field = borough(2)
    character = learn(bundles_of(field, field.report()))
    report = field.report(day=2)
    for row in report[::15]:
        row["attainable_down_kbps"] //= 3
    later = learn(bundles_of(field, report))
    assert differs(Character(), character) and not differs(character, replace(later, slow_down=character.slow_down))
    assert later.slow_down.share == pytest.approx(1 / 15, abs=0.015)
    assert learn(bundles_of(field, report[:10])) == Character()


def test_promises_hold_under_masks_that_no_report_has_seen(borough):
    field = borough()
    quiet = {line["line"] for line in field.lines[::4] + field.lines[1::4] if line["profile"] != "adsl2plus"}
    true_mbps = field.payload_mbps([{"line": name, "mask_down": "33:-72 4095:-72"} for name in quiet])
    cut = LineLimits(((33, -72.0), (4095, -72.0)))
    bundles = bundles_of(field, field.report())
    held, error = judged(true_mbps, bundles, limits=lambda pair: cut if pair.name in quiet else LineLimits())
    assert held > 0.96 and error < 0.05
