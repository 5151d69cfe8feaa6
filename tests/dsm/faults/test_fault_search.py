"""Faults of other shapes than the living field's. `benchmark faults` judges the search on that."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.estimate import ToneEstimate
from dsm.faults.findings import Sign
from dsm.faults.nights import LinePast
from dsm.faults.search import Search
from dsm.faults.worth import Worth
from dsm.tiers.catalogue import NO_TIER, Catalogue, Tier
from dsm.tiers.market import Market
from tests.streets import TONES, WIRE, Streets, joint, time_of

NEAR_A3 = [f"A{at}{home}" for at in (2, 3, 4) for home in (1, 2, 3, 4)]
EVENING_TOO = [-6.5, 0]


@pytest.fixture
def streets():
    """After a sound week."""
    streets = Streets()
    streets.live(7)
    return streets


def then(streets, nights=4, **changes):
    vars(streets).update(changes)
    streets.live(nights)
    return streets.found()


@pytest.mark.parametrize(
    ("part", "kind"),
    [
        (joint(250, 2e-10), "bad-joint"),
        (joint(9000, 1e-10), "bad-joint"),
        (joint(900, 1e-9), "bad-joint"),
        (WIRE.open_tap(5), "bridged-tap"),
        (WIRE.open_tap(37), "bridged-tap"),
        (WIRE.open_tap(120), "bridged-tap"),
        (WIRE.section(250), "unknown"),
    ],
)
def test_a_fault_on_one_line_is_named_dated_and_costed(streets, part, kind):
    assert then(streets, parts={"B32": part}) == {(kind, "B32")}
    (finding,), reports = streets.search().findings, streets.history["B32"]
    assert finding.since_s == time_of(7).timestamp() and not finding.is_old
    lost_mbps = reports[-1].attainable_down_mbps - reports[0].attainable_down_mbps
    assert finding.lines[0].lost_down_mbps == pytest.approx(lost_mbps, abs=4)


@pytest.mark.parametrize(("cable", "loss_tangent"), [("K-A1", 0.03), ("K-A3", 0.1), ("K-B5", 0.25)])
def test_a_wet_cable_is_one_fault_from_its_first_night(streets, cable, loss_tangent):
    assert then(streets, 1, wet={cable: loss_tangent}) == {("wet-cable", cable)}
    beyond = {pair.name for pair in streets.pairs if (cable, 1) in pair.route}
    assert {hurt.line for hurt in streets.search().findings[0].lines} == beyond


def test_water_that_creeps_in_a_second_wet_cable_and_a_joint_behind_them(streets):
    for night in range(1, 9):
        found = then(streets, 1, wet={"K-A2": 0.01 * night})
    assert found == {("wet-cable", "K-A2")}
    found = then(streets, wet={"K-A2": 0.08, "K-A4": 0.15}, parts={"A31": joint(1500, 5e-10)})
    assert found == {("wet-cable", "K-A2"), ("wet-cable", "K-A4"), ("bad-joint", "A31")}
    assert [each.since_s for each in streets.search().findings if each.at == "A31"] == [time_of(15).timestamp()]


def test_cables_that_the_same_lines_pass_are_named_as_a_section():
    streets = Streets()
    streets.pairs = [pair for pair in streets.pairs if pair.end != "A3"]
    streets.live(5)
    then(streets, wet={"K-A4": 0.1})
    assert [set(each.section) for each in streets.search().findings] == [{"K-A3", "K-A4"}]


def test_a_joint_that_comes_and_goes_stays_one_fault(streets):
    for is_bad in (1, 1, 0, 1, 0, 0, 1, 0, 0, 0):
        found = then(streets, 1, parts={"A22": joint(2000, 5e-10)} if is_bad else {})
    assert found == {("bad-joint", "A22")} and streets.search().findings[0].since_s == time_of(7).timestamp()
    assert not then(streets, 2)


def test_faults_from_before_the_first_report_and_what_is_none():
    streets = Streets(homes=5)
    parts = {"B32": joint(1200, 2e-10), "B21": WIRE.open_tap(9)}  # many homes have such a stub
    found = then(streets, parts=parts, wet={"K-A4": 0.2}, reads_as={"B11": "B52", "B52": "B11"}, longer_m={"B43": 400})
    assert found == {("bad-joint", "B32"), ("wet-cable", "K-A4"), ("crossed-ports", "B11")}
    assert all(each.is_old for each in streets.search().findings)
    assert not then(streets, parts={}, wet={}, reads_as={})
    assert streets.search().repaired_s(["B32"], Sign.LOSS, time_of(0).timestamp()) == time_of(4).timestamp()


def test_crossed_ports(streets):
    assert then(streets, reads_as={"A21": "B43", "B43": "A21"}) == {("crossed-ports", "A21")}
    assert [hurt.line for hurt in streets.search().findings[0].lines] == ["A21", "B43"]


def test_jumps_of_attenuation_that_cost_nothing_are_no_faults(streets):
    for _ in range(12):  # a tenth of the lines each night, and the jumps stay
        for pair in streets.chance.choice(len(streets.pairs), 4):
            streets.offset_db[streets.pairs[pair].name] = streets.chance.uniform(0, 5)
        assert not then(streets, 1)
    assert not then(streets, offset_db={pair.name: 2.5 for pair in streets.pairs})  # new firmware


def test_one_bad_night_and_modems_that_are_off_are_no_faults(streets):
    assert not then(streets, 1, parts={"A22": joint(2000, 5e-10)})
    assert not then(streets, parts={}, off={"A23", "B51", "B52"})
    assert then(streets, off={f"A{at}{home}" for at in (4, 5) for home in (1, 2, 3, 4)}) == {("unknown", "A41")}
    assert "through K-A4" in streets.search().findings[0].evidence


def test_with_one_band_the_kind_is_not_guessed(streets):
    def first_band(report):
        return replace(report, attenuation_up_db=None, attenuation_d2_db=None, attenuation_d3_db=None)

    then(streets, parts={"B32": joint(9000, 1e-10)})
    assert streets.found(keep=first_band) == {("unknown", "B32")}


def test_noise_near_a_joint_and_in_one_home():
    streets = Streets()
    then(streets, 7, hours=EVENING_TOO)
    found = then(streets, evening_db=dict.fromkeys(NEAR_A3, 10), errors={"B21": 3000})
    assert found == {("noise-source", "A3"), ("home-noise", "B21")}
    assert not then(streets, evening_db={}, errors={})
    assert streets.search().repaired_s(NEAR_A3, Sign.RATE, time_of(7).timestamp()) == time_of(11, -6.5).timestamp()


def test_noise_on_some_days_shows_in_the_counters_alone(streets):
    for is_on in (1, 0, 1, 1, 0, 1):
        found = then(streets, 1, errors=dict.fromkeys(NEAR_A3[::2], 400 * is_on))
    assert found == {("noise-source", "A3")}


@pytest.mark.parametrize(
    ("days", "found"), [((1, 0, 1, 1, 0, 1), ("home-noise", "A31")), ((1,) * 6, ("noise-source", "A3"))]
)
def test_errors_on_one_line_are_its_homes_unless_they_never_pause(streets, days, found):
    for is_on in days:
        then(streets, 1, errors={"A31": 3000 * is_on})
    assert streets.found() == {found} and streets.search().findings[0].confidence < 0.65


@pytest.mark.parametrize("is_ours", [True, False])
def test_our_own_plan_is_no_fault(streets, is_ours):
    streets.changes |= {name: [time_of(6, 2).timestamp()] * is_ours for name in NEAR_A3}
    found = then(streets, quieter_db=dict.fromkeys(NEAR_A3, 16), errors=dict.fromkeys(NEAR_A3, 2000))
    assert found == (set() if is_ours else {("noise-source", "A3")})


def test_a_fault_that_comes_with_a_plan_is_found(streets):
    streets.changes |= {pair.name: [time_of(6, 2).timestamp()] for pair in streets.pairs}
    found = then(streets, quieter_db=dict.fromkeys(streets.changes, 9), parts={"A31": joint(900, 3e-10)})
    assert found == {("bad-joint", "A31")}
    assert streets.search().findings[0].lines[0].lost_share < 0.25  # the plan's 9 dB are not the joint's


def test_a_new_neighbour_and_a_storm_are_no_faults(streets):
    streets.history["A31"].clear()  # it comes now
    assert not then(streets, noise_db=dict.fromkeys(NEAR_A3, 10))
    assert not then(streets, 2, errors={pair.name: 5000 for pair in streets.pairs})


@pytest.mark.parametrize("length_m", [0, 6, 23, 85])
def test_an_hlog_gives_a_taps_length(length_m):
    streets = Streets(joints=3, homes=1)
    streets.parts = {"A31": WIRE.open_tap(length_m)}
    hlog_db = np.interp(np.arange(4096), TONES, 10 * np.log10(streets.gain(streets.pairs[2])))
    estimate = ToneEstimate.from_levels(hlog_db + streets.chance.normal(0, 0.3, 4096))
    streets.pairs[2] = replace(streets.pairs[2], estimate=estimate)
    findings = Search(streets.bundle, [LinePast(captured_s=1e9)] * 6).findings
    lengths_m = [float(each.evidence.split("about ")[1].split()[0]) for each in findings]
    assert lengths_m == pytest.approx([length_m] if length_m else [], rel=0.05)


def test_a_repair_is_worth_the_tiers_that_it_brings_back():
    catalogue = Catalogue([Tier("Slow", 10, 1, 20), Tier("Fast", 40, 5, 30), Tier("Top", 70, 9, 45)])
    market = Market(catalogue, np.array([1, 1, 1, 1, 1]), wanted=np.array([NO_TIER, 2, NO_TIER, 2, NO_TIER]))
    now_mbps = np.array([[20, 50, 50, 80, np.nan], [9] * 5])
    sound_mbps = np.array([[50, 80, 80, 90, np.nan], [12] * 5])
    worth = Worth.of(market, now_mbps, sound_mbps, np.array([0, 0, 0, 1, 0], bool), np.array([0, 0, 0, 0, 30]))
    assert np.sum(worth, axis=0).tolist() == pytest.approx([10, 15, 1.5, 15, 30])
