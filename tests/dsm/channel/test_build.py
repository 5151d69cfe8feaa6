import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem
from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.crosstalk import FarEnd
from dsm.channel.profiles import builtin_profiles
from dsm.channel.routes import Copper, Routing
from dsm.errors import InputError
from dsm.power_limits import static_psd
from dsm.units import to_db

SPANS = [(0, 900), (300, 1200), (600, 700), (0, 250), (600, 1000)]
TONES = np.arange(6, 4096, 50)
HERTZ = TONES * 4312.5


def worst_case_gain(bundle, direction, frequency_hz):
    routing = Routing(bundle)
    far_end = FarEnd(routing, Copper(bundle, np.round(frequency_hz / 4312.5).astype(int)), direction)
    gain = np.zeros((len(bundle.pairs), len(bundle.pairs), frequency_hz.size))
    for line, neighbours in enumerate(routing.neighbours):
        gain[line, neighbours.lines] = far_end.worst_case(line, np.ones(neighbours.lines.size))
        gain[line, line] = far_end.direct_gain(line)
    return gain


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(("cable_type", "gauge"), [("TP1", 26), ("TP2", 24)])
def test_worst_case_equals_the_yardstick(street, yardstick, direction, cable_type, gauge):
    expected = yardstick.cases.binder_gain(SPANS, TONES, gauge, upstream=direction == "up")
    gain = worst_case_gain(street(SPANS, cable_type=cable_type), direction, HERTZ)
    np.testing.assert_allclose(gain, expected, rtol=1e-9)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_static_crosstalk_is_the_fsan_sum(street, direction):
    bundle = street(SPANS, profile=["adsl2plus", "vdsl2-17a", "vdsl2-17a", "adsl", "vdsl2-17a"])
    problem = build_problem(bundle, direction)
    psd = static_psd(problem)
    each = worst_case_gain(bundle, direction, problem.frequency_hz) * psd * (1 - np.eye(5))[:, :, None]
    fsan = (each ** (1 / 0.6)).sum(axis=1) ** 0.6
    np.testing.assert_allclose(problem.interference_mw_hz(psd), fsan + 1e-14, rtol=1e-5)


def test_49_equal_disturbers_give_the_ansi_figure(street):
    problem = build_problem(street([(0, 1000)] * 50, profile="adsl"), "down")
    at_1_mhz = problem.gain[0, :, np.argmin(abs(problem.frequency_hz - 1e6))]
    assert to_db(at_1_mhz[1:].sum() / at_1_mhz[0]) == pytest.approx(-35.81, abs=0.02)


def test_lines_couple_only_in_a_common_binder_and_part_at_a_branch(street):
    cables = [
        Cable("a", "CO", "RT", 400, "TP2"),
        Cable("b", "RT", "J", 300, "TP2"),
        Cable("c", "J", "K", 100, "TP2"),
        Cable("left", "K", "L", 200, "TP2"),
        Cable("right", "K", "R", 50, "TP2"),
    ]
    pairs = (
        Pair("office", "CO", "L", (("a", 1), ("b", 1), ("c", 1), ("left", 1)), "adsl", drop_m=30),
        Pair("cabinet", "RT", "R", (("b", 2), ("c", 1), ("right", 1)), "adsl", drop_m=10),
        Pair("apart", "RT", "R", (("b", 3), ("c", 3), ("right", 3)), "adsl"),
        Pair("next door", "RT", "RT", (), "adsl", drop_m=20),
    )
    bundle = Bundle(pairs, {cable.name: cable for cable in cables}, builtin_cable_types(), builtin_profiles())

    def loop(length_m):
        return worst_case_gain(street([(0, length_m)]), "down", HERTZ)[0, 0]

    expected = np.zeros((4, 4, HERTZ.size))
    expected[range(4), range(4)] = [loop(1030), loop(460), loop(450), loop(20)]
    expected[0, 1], expected[1, 0] = 2.54e-20 * 100 * HERTZ**2 * [loop(630), loop(860)]
    np.testing.assert_allclose(worst_case_gain(bundle, "down", HERTZ), expected, rtol=1e-3)
    np.testing.assert_allclose(worst_case_gain(bundle, "up", HERTZ), expected.transpose(1, 0, 2), rtol=1e-3)


def test_mixed_profiles_share_the_union_of_their_tones(street):
    problem = build_problem(street([(0, 800)] * 2, profile=["adsl", "vdsl2-17a"]), "down", group=[1, 0])
    assert (problem.mask_mw_hz > 0).sum(axis=1).tolist() == [223, 2916]
    assert to_db(problem.power_mw) == pytest.approx([19.9, 14.5])
    assert problem.group.tolist() == [1, 0]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_extreme_lengths_stay_finite(street, direction):
    problem = build_problem(street([(0, 20_000), (0, 200_000), (19_900, 20_000), (0, 0)], cable_type="TP1"), direction)
    rates = problem.line_rates_bps(static_psd(problem))
    assert np.isfinite(problem.gain).all() and (problem.direct_gain > 0).all()
    assert rates[1] < 1 and rates[3] == 15 * 4000 * problem.tone_count


@pytest.mark.parametrize("group", [[0], [0, 2], [-1, 0], []])
def test_bad_groups_are_refused(street, group):
    with pytest.raises(InputError, match="one service group"):
        build_problem(street([(0, 100)] * 2), "down", group)


def test_no_lines_are_refused(street):
    with pytest.raises(InputError, match="at least one line"):
        build_problem(replace(street([(0, 100)]), pairs=()), "down")
