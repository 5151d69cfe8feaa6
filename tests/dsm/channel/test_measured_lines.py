import numpy as np
import pytest

from dsm.channel import build_problem
from dsm.channel.bundle import DIRECTIONS
from dsm.channel.estimate import ToneEstimate
from dsm.power_limits import static_psd
from dsm.units import to_db


def by_tone(problem, values):
    levels = np.full(4096, np.nan)
    levels[np.round(problem.frequency_hz / 4312.5).astype(int)] = values
    return levels


def downstream_hlog_db(bundle):
    problem = build_problem(bundle, "down")
    return by_tone(problem, to_db(problem.direct_gain[0]))


def heard_dbm_hz(problem):
    return to_db(problem.interference_mw_hz(static_psd(problem))[0])


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_downstream_hlog_replaces_a_wrong_record_in_both_directions(street, direction):
    truth = street([(0, 600)], cable_type="TP1")
    recorded = street([(0, 150)], estimates={0: ToneEstimate.from_levels(downstream_hlog_db(truth))})
    measured_db, true_db = (to_db(build_problem(bundle, direction).direct_gain) for bundle in (recorded, truth))
    np.testing.assert_allclose(measured_db, true_db, atol=0.02)


@pytest.mark.parametrize("floor_db", [-90, -60])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_saturated_hlog_is_not_read_as_a_better_line(street, direction, floor_db):
    truth = street([(0, 1500)])
    recorded = street([(0, 100)], estimates={0: ToneEstimate.from_levels(downstream_hlog_db(truth).clip(floor_db))})
    measured_db, true_db = (to_db(build_problem(bundle, direction).direct_gain) for bundle in (recorded, truth))
    np.testing.assert_allclose(measured_db, true_db, atol=0.05)


def test_a_notch_that_no_cable_explains_is_kept(street):
    hlog_db = downstream_hlog_db(street([(0, 500)]))
    hlog_db[400:420] -= 25
    hlog_db[600:610] = -85
    kept_db = downstream_hlog_db(street([(0, 500)], estimates={0: ToneEstimate.from_levels(hlog_db)}))
    np.testing.assert_allclose(kept_db, hlog_db, atol=0.01)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_crosstalk_paths_follow_the_measured_loss(street, direction):
    # Recorded as TP2 and measured as TP1, a street must couple as one of TP1 does.
    spans = [(0, 500), (200, 550)]
    hlogs_db = [downstream_hlog_db(street([span], cable_type="TP1")) for span in spans]
    measured = street(spans, estimates=dict(enumerate(map(ToneEstimate.from_levels, hlogs_db))))
    gain_db, true_db = (to_db(build_problem(b, direction).gain) for b in (measured, street(spans, cable_type="TP1")))
    np.testing.assert_allclose(gain_db, true_db, atol=0.3)


@pytest.mark.parametrize("excess_db", [-10, 0, 10])
def test_line_hears_the_louder_of_qln_and_model_never_their_sum(street, excess_db):
    spans = [(0, 600)] * 5
    modelled = build_problem(street(spans), "down")
    estimate = ToneEstimate.from_levels([], by_tone(modelled, heard_dbm_hz(modelled) + excess_db))
    measured = build_problem(street(spans, estimates={0: estimate}), "down")
    np.testing.assert_allclose(heard_dbm_hz(measured), heard_dbm_hz(modelled) + max(excess_db, 0), atol=0.01)


@pytest.mark.parametrize("excess_db", [-10, 0, 20])
def test_silencing_neighbours_removes_only_noise_that_the_model_explains(street, excess_db):
    spans = [(0, 600)] * 5
    modelled = build_problem(street(spans, profile="adsl"), "down")
    qln_dbm_hz = heard_dbm_hz(modelled) + excess_db
    estimate = ToneEstimate.from_levels([], by_tone(modelled, qln_dbm_hz))
    left_dbm_hz = to_db(build_problem(street(spans, profile="adsl", estimates={0: estimate}), "down").noise_mw_hz[0])
    if excess_db:
        np.testing.assert_allclose(left_dbm_hz, qln_dbm_hz, atol=0.1)
    else:
        assert (left_dbm_hz < qln_dbm_hz - 20).all()


def test_qln_fills_gaps_in_its_own_direction_only(street):
    qln_dbm_hz = np.full(4096, np.nan)
    qln_dbm_hz[64:800] = -115
    bundle = street([(0, 600)], estimates={0: ToneEstimate.from_levels([], qln_dbm_hz)})
    np.testing.assert_allclose(to_db(build_problem(bundle, "down").noise_mw_hz), -115)
    np.testing.assert_allclose(to_db(build_problem(bundle, "up").noise_mw_hz), -140)
