import numpy as np
import pytest

from benchmarks.revenue import exhaustive_revenue, plant_studies, small_study
from dsm.errors import InputError
from dsm.selling.revenue import maximise_revenue
from dsm.tiers.catalogue import NO_TIER
from dsm.tiers.market import Market
from yardstick import FOLDER


def answered(study):
    """The answer and its rates, after checking all that holds for every study."""
    answer, catalogue, static = maximise_revenue(*study), study.catalogue, study.static_mbps()
    rates = np.array([study.down.promised_mbps(answer.down), study.up.promised_mbps(answer.up)])
    kept, kept_by_static = catalogue.carries(study.present, *rates), catalogue.carries(study.present, *static)
    assert (answer.tier == Market(catalogue, study.present).best(*rates)).all()
    assert answer.lost.tolist() == np.flatnonzero(~kept).tolist()
    assert kept[kept_by_static].all()
    assert (kept.sum(), revenue(study, rates)) >= (kept_by_static.sum(), revenue(study, static))
    return answer, rates


def revenue(study, rates):
    return Market(study.catalogue, study.present).revenue(*rates).sum()


def test_revenue_comes_near_exhaustive_search():
    studies = [small_study(seed, lines=3) for seed in range(8)]
    found = np.array([revenue(study, answered(study)[1]) for study in studies])
    optimum = np.array([exhaustive_revenue(study) for study in studies])
    assert sum(revenue(study, study.static_mbps()) for study in studies) < 0.85 * optimum.sum()
    assert np.minimum(found, optimum).sum() >= 0.97 * optimum.sum()


def test_the_weakest_line_of_the_papers_network_gets_its_tier():
    (study,) = plant_studies(FOLDER / "plants" / "master")
    answer, rates = answered(study)
    assert study.static_mbps()[0].min() < 1 < rates[0].min()
    assert not len(answer.lost)


def test_a_present_tier_goes_before_revenue(street):
    tiers = [("Old", 6, 0.1, 1), ("Dear", 53, 1, 100)]
    free, bound = (street(2500, tiers=tiers, present=(old, NO_TIER)) for old in (NO_TIER, 0))
    assert bound.static_mbps()[0, 0] < 6
    answer, rates = answered(bound)
    assert not len(answer.lost)
    assert revenue(bound, rates) <= revenue(free, answered(free)[1])


def test_present_tiers_that_cannot_all_be_kept_are_named(street):
    study = street(1500, lines=12, present=(2, 4))
    static_lost = (~study.catalogue.carries(study.present, *study.static_mbps())).sum()
    assert 0 < len(answered(study)[0].lost) < static_lost


def test_a_line_without_a_tier_is_not_silenced(street):
    study = street(5500)
    answer, rates = answered(study)
    static = study.static_mbps()
    assert answer.tier[0] == NO_TIER and revenue(study, rates) > revenue(study, static)
    assert rates[0, 0] >= static[0, 0] > 0 and rates[1, 0] >= 0.25


@pytest.mark.parametrize("lines", [1, 6])
def test_dead_lines_lose_their_tiers_and_harm_nobody(street, lines):
    answer, _ = answered(street(25000, lines, present=(0, 2)))
    assert answer.lost.tolist() == list(range(0, lines, 3))


def test_spare_capacity_becomes_even_headroom(street):
    _, rates = answered(street(500, tiers=[("Only", 10, 1, 9)], office_profile="vdsl2-17a"))
    assert rates[0].min() > 25 and rates[0].max() < 1.15 * rates[0].min()  # no mask goes below -80 dBm/Hz


def test_an_empty_catalogue_gives_max_min(street):
    study = street(500, tiers=[], office_profile="vdsl2-17a")
    _, rates = answered(study)
    assert (rates.min(axis=1) > 1.5 * study.static_mbps().min(axis=1)).all()


@pytest.mark.parametrize("seed", range(3))
def test_twenty_tiers_in_no_order_of_speed(street, seed):
    draw = np.random.default_rng(seed)
    tiers = [(str(n), draw.uniform(1, 70), draw.uniform(0, 5) ** 2, draw.uniform(10, 50)) for n in range(20)]
    study = street(500, tiers=tiers, present=draw.integers(NO_TIER, 20, 2).tolist(), office_profile="vdsl2-17a")
    assert (answered(study)[0].tier != NO_TIER).any()


@pytest.mark.parametrize("present", [[0], [0, 5], [0, -2]])
def test_unknown_present_tiers_are_refused(street, present):
    with pytest.raises(InputError, match="present tiers"):
        maximise_revenue(*street(500, lines=2)._replace(present=np.array(present)))


def test_progress_rises_to_one(street):
    shares = []
    maximise_revenue(*street(1500), shares.append)
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
