import numpy as np
import pytest
from msgspec.structs import replace

from dsm.balancing import solve
from dsm.channel import build_problem
from dsm.channel.bundle import DIRECTIONS, Bundle, Cable, Pair
from dsm.channel.cables import builtin_cable_types
from dsm.channel.estimate import ToneEstimate
from dsm.channel.options import Alien, Coupling, Dpbo, Tap
from dsm.channel.profiles import builtin_profiles
from dsm.power_limits import static_psd
from optimizer.partition import partition


def office(line_count, profiles=("adsl",), crossed=0.15, seed=0):
    """Binders of 25 lines on a trunk past a cabinet, some cross-connected into the next one's street."""
    random = np.random.default_rng(seed)
    streets = -(-line_count // 25)
    cables = [Cable("feeder", "CO", "RT", 700, "TP2"), Cable("trunk", "RT", "J", 200, "TP2")]
    pairs = []
    for street in range(streets):
        cables += [
            Cable(f"s{street}", "J", f"K{street}", 150, "TP1"),
            Cable(f"t{street}", f"K{street}", f"E{street}", 90, "TP1"),
        ]
    for line in range(line_count):
        binder = line // 25
        street = (binder + (random.random() < crossed or line % 25 == 0)) % streets
        route = (("feeder", binder), ("trunk", binder), (f"s{street}", 1), (f"t{street}", 1))
        port, route = ("RT", route[1:]) if line % 3 == 0 else ("CO", route)
        pairs.append(
            Pair(f"L{line:04}", port, f"E{street}", route, str(random.choice(profiles)), random.uniform(5, 60))
        )
    return Bundle(tuple(pairs), {cable.name: cable for cable in cables}, builtin_cable_types(), builtin_profiles())


def names(parts):
    return [[pair.name for pair in part.pairs] for part in parts]


def test_a_chain_of_up_to_100_lines_is_one_study():
    (study,) = partition(office(100))
    assert len(study.pairs) == 100 and not study.outsiders


def test_a_longer_chain_is_split_where_few_lines_cross():
    plant = office(500)
    parts = partition(plant)
    assert sorted(name for part in names(parts) for name in part) == [pair.name for pair in plant.pairs]
    assert max(map(len, names(parts))) <= 100 and len(parts) <= 8
    part_of = {name: index for index, part in enumerate(names(parts)) for name in part}
    shared = [
        (part_of[a.name] != part_of[b.name], sum(plant.cables[cable].length_m for cable, _ in {*a.route} & {*b.route}))
        for a in plant.pairs
        for b in plant.pairs
        if a is not b
    ]
    assert sum(metres for cut, metres in shared if cut) < 0.05 * sum(metres for _, metres in shared)


def test_one_huge_binder_is_cut_too():
    plant = office(250)
    plant = replace(plant, pairs=tuple(replace(pair, port="CO", route=(("feeder", 1),)) for pair in plant.pairs))
    assert [(len(part.pairs), len(part.outsiders)) for part in partition(plant)] == [(100, 150), (100, 150), (50, 200)]


def test_a_vectoring_group_stays_together():
    plant = office(300)
    pairs = tuple(
        replace(pair, vectoring_group="V" if line % 6 == 0 else None) for line, pair in enumerate(plant.pairs)
    )
    parts = partition(replace(plant, pairs=pairs, vectoring_residual_db={"V": -25}))
    assert sum(any(pair.vectoring_group for pair in part.pairs) for part in parts) == 1


def test_the_split_ignores_order_and_lengths_and_far_studies_ignore_an_edit():
    plant = office(500)
    parts = partition(plant)
    assert [sorted(part) for part in names(partition(replace(plant, pairs=plant.pairs[::-1])))] == names(parts)
    edited = partition(replace(plant, cables=plant.cables | {"s9": replace(plant.cables["s9"], length_m=4000)}))
    assert names(edited) == names(parts)
    assert 1 <= sum(before != after for before, after in zip(parts, edited, strict=True)) <= 3


def thinned(transmitter):
    """A tenth of its tones and power, which solves faster."""
    bands = tuple((tone, tone) for tone in transmitter.tones().tolist() if tone % 10 == 0)
    return replace(transmitter, bands=bands, power_dbm=transmitter.power_dbm - 10)


def with_every_option(plant):
    profiles = {
        name: replace(each, down=thinned(each.down), up=thinned(each.up)) for name, each in plant.profiles.items()
    }
    tones = np.arange(2000)
    estimates = [
        ToneEstimate.from_levels(-24 * np.sqrt(tones / 232), np.full(tones.size, level)) for level in (-128, -105)
    ]
    estimates.append(replace(estimates[0], down_mbps=0.1, up_mbps=0.02))
    pairs = tuple(
        replace(
            pair,
            vectoring_group="V" if pair.port == "RT" else None,
            taps=(Tap(15), Tap(40, "J")) if line % 7 == 0 else (),
            estimate=estimates[line % 3] if line % 4 == 0 else None,
        )
        for line, pair in enumerate(plant.pairs)
    )
    trunk = replace(plant.cables["trunk"], aliens=(Alien("hdsl", 2, 0), Alien("isdn", 3)))
    cables = plant.cables | {"trunk": trunk}
    return replace(
        plant, pairs=pairs, cables=cables, profiles=profiles, dpbo={"RT": Dpbo(14)}, vectoring_residual_db={"V": -22}
    )


MEASURED = tuple((f"L{line:04}", f"L{line + step:04}", 6.0 - line) for line in range(30) for step in (1, 9))


def promised_and_true_rates(plant, parts, problems, spectra_of):
    whole, *problems = problems
    line_of = {pair.name: line for line, pair in enumerate(plant.pairs)}
    psd, promised = np.zeros_like(whole.mask_mw_hz), np.zeros(whole.line_count)
    for part, problem in zip(parts, problems, strict=True):
        lines, spectra = [line_of[pair.name] for pair in part.pairs], spectra_of(problem)
        psd[np.ix_(lines, np.searchsorted(whole.frequency_hz, problem.frequency_hz))] = spectra
        promised[lines] = problem.line_rates_bps(spectra)
    return promised, whole.line_rates_bps(psd)


def balanced(problem):
    return solve(problem).psd_mw_hz


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(
    "coupling",
    [Coupling(), Coupling("worst-case"), Coupling("statistical", 3), Coupling(measured_db=MEASURED)],
    ids=["fsan", "worst-case", "statistical", "measured"],
)
def test_promised_rates_hold_when_all_plans_run_at_once(direction, coupling):
    profiles = ("adsl2plus", "adsl2plus-b", "vdsl2-8b-upbo", "vdsl2-8b-997")
    plant = replace(with_every_option(office(40, profiles)), coupling=coupling)
    parts = partition(plant, max_lines=12)
    assert len(parts) >= 4 and all(part.outsiders for part in parts)
    problems = [build_problem(bundle, direction) for bundle in (plant, *parts)]
    for spectra_of in (balanced, static_psd):
        promised, true = promised_and_true_rates(plant, parts, problems, spectra_of)
        assert promised.sum() > 0 and (true >= promised * (1 - 1e-6)).all()
    # With every line at its mask nothing is left in reserve, so the noise is not overstated either.
    np.testing.assert_allclose(*promised_and_true_rates(plant, parts, problems, lambda p: p.mask_mw_hz), rtol=1e-5)


def test_promised_rates_hold_at_the_real_limit():
    plant = office(160)
    parts = partition(plant)
    problems = [build_problem(bundle, "down") for bundle in (plant, *parts)]
    promised, true = promised_and_true_rates(plant, parts, problems, balanced)
    assert (true >= promised * (1 - 1e-6)).all() and (true > promised * 1.001).any()
