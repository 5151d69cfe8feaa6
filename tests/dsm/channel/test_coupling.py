import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel import build_problem, drawn_problems
from dsm.channel.bundle import Bundle
from dsm.channel.estimate import ToneEstimate
from dsm.channel.options import Alien, Coupling, Dpbo, Tap
from dsm.errors import InputError
from dsm.power_limits import static_psd
from dsm.units import to_db


def offsets_db(bundle, coupling):
    """Above the worst case, on the first upstream tone."""
    gain, worst = (
        build_problem(replace(bundle, coupling=each), "up").gain[..., 0] for each in (coupling, Coupling("worst-case"))
    )
    return to_db(gain / worst)


def vectored(bundle, count):
    pairs = tuple(
        replace(pair, vectoring_group="V" if line < count else None) for line, pair in enumerate(bundle.pairs)
    )
    return replace(bundle, pairs=pairs, vectoring_residual_db={"V": -25})


def test_draws_follow_the_beta_model(street):
    drawn = offsets_db(street([(0, 500)] * 100, "adsl"), Coupling("statistical", 7))
    np.testing.assert_allclose(drawn, drawn.T)
    sample = drawn[np.triu_indices(100, 1)]
    assert (sample.mean(), sample.std()) == pytest.approx((-16.25, 7.86), abs=0.3)
    assert np.percentile(sample, 99) == pytest.approx(0, abs=0.8)
    assert abs(np.corrcoef(drawn[:50, 50:99].ravel(), drawn[:50, 51:].ravel())[0, 1]) < 0.07


def test_a_draw_depends_on_the_seed_and_the_two_names_alone(street):
    bundle = street([(0, 500)] * 6, "adsl")
    few = replace(bundle, pairs=(bundle.pairs[4], bundle.pairs[1]))
    drawn = offsets_db(bundle, Coupling("statistical", 1))
    assert offsets_db(few, Coupling("statistical", 1))[0, 1] == pytest.approx(drawn[4, 1])
    assert offsets_db(few, Coupling("statistical", 2))[0, 1] != pytest.approx(drawn[4, 1])


def test_measured_couplings_stand_and_the_rest_take_the_fsan_sum(street):
    measured = (("L0", "L1", -12.0), ("L2", "L3", -5.0), ("L3", "L2", -7.0), ("L0", "gone", 0.0))
    found = offsets_db(street([(0, 500)] * 5, "adsl"), Coupling(measured_db=measured))
    assert [found[0, 1], found[1, 0], found[2, 3], found[3, 2]] == pytest.approx([-12, -12, -5, -7])
    assert [found[0, 2], found[4, 0]] == pytest.approx(-4 * np.log10([3, 4]), abs=1e-4)


def test_drawn_problems_equal_single_builds(street):
    measured = (("L0", "L1", -12.0),)
    bundle = vectored(street([(0, 500), (0, 900), (200, 700), (0, 800)]), 2)
    bundle = replace(bundle, coupling=Coupling(measured_db=measured)).only(["L0", "L1", "L2"])
    for seed, drawn in enumerate(list(drawn_problems(bundle, "down", np.arange(3), [0, 0, 1]))):
        single = build_problem(replace(bundle, coupling=Coupling("statistical", seed, measured)), "down")
        np.testing.assert_array_equal(drawn.gain, single.gain)
        np.testing.assert_array_equal(drawn.noise_mw_hz, single.noise_mw_hz)
        assert drawn.group.tolist() == [0, 0, 1]


def test_vectoring_cuts_only_the_fext_within_the_group(street):
    bundle = replace(street([(0, 500)] * 4), coupling=Coupling("worst-case"))
    cut_db = to_db(build_problem(vectored(bundle, 3), "down").gain / build_problem(bundle, "down").gain)[..., 99]
    np.testing.assert_allclose(cut_db, np.pad(-25 * (1 - np.eye(3)), (0, 1)), atol=1e-9)


def test_one_line_outside_a_vectored_binder_is_heard_at_its_worst_case(street):
    found = offsets_db(vectored(street([(0, 500)] * 25, "adsl"), 24), Coupling())
    assert found[0, 24] == pytest.approx(0, abs=0.35)


def test_vectoring_cancels_the_crosstalk_in_a_qln(street):
    def heard_db(bundle):
        problem = build_problem(bundle, "down")
        return to_db(problem.interference_mw_hz(static_psd(problem))[0])

    plain = street([(0, 300)] * 5, "adsl")
    estimate = ToneEstimate.from_levels([], np.r_[np.full(33, np.nan), heard_db(plain)])
    measured = street([(0, 300)] * 5, "adsl", estimates={0: estimate})
    np.testing.assert_allclose(heard_db(vectored(measured, 5)), heard_db(vectored(plain, 5)), atol=1.5)


def test_unknown_vectoring_group_is_refused(street):
    with pytest.raises(InputError, match="group V, which has no residual"):
        build_problem(replace(vectored(street([(0, 500)] * 2), 2), vectoring_residual_db={}), "up")


@pytest.fixture
def chain(street):
    """L0 meets L1, which meets L2, which meets L3."""
    bundle = vectored(street([(0, 200), (100, 400), (300, 600), (500, 700)]), 2)
    return replace(
        bundle,
        pairs=(replace(bundle.pairs[0], taps=(Tap(9),)), *bundle.pairs[1:]),
        cables={
            name: replace(cable, aliens=(Alien("t1"), Alien("isdn", 1, 2))) for name, cable in bundle.cables.items()
        },
        dpbo={"100": Dpbo(3), "300": Dpbo(6)},
        coupling=Coupling("fsan", 5, (("L1", "L0", -3), ("L1", "L2", -4), ("L0", "L3", -5))),
    )


def test_only_keeps_exactly_what_bears_on_the_lines(chain):
    part = chain.only(["L0"])
    assert [pair.name for pair in part.outsiders] == ["L1"]
    aliens = {name: len(cable.aliens) for name, cable in part.cables.items()}
    assert aliens == {"0-100": 1, "100-200": 1, "200-300": 0, "300-400": 0}
    assert (list(part.dpbo), part.vectoring_residual_db) == (["100"], {"V": -25})
    assert part.coupling == Coupling(measured_db=(("L1", "L0", -3),))
    other = chain.only(["L2"])
    assert not other.vectoring_residual_db and [pair.vectoring_group for pair in other.outsiders] == [None, None]
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(part), type=Bundle) == part


def test_only_works_again_on_a_part_and_after_an_edit(chain):
    part = chain.only(["L0", "L1"])
    for names in (["L0"], ["L1"], ["L0", "L1"]):
        assert msgspec.msgpack.encode(part.only(names)) == msgspec.msgpack.encode(chain.only(names))
    assert not replace(part, pairs=part.pairs[:1]).only(["L0"]).outsiders
