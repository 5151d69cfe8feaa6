"""Projects against the simulated field, which is told of them by its own records, and against exhaustive search."""

import csv

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.channel.profiles import builtin_profiles
from dsm.investment.costs import Cost
from dsm.investment.options import Terms, options_of
from dsm.investment.projects import KINDS, Joint, Project, SiteEquipment, as_35b
from dsm.investment.site_evaluation import SiteEvaluation
from dsm.investment.study_trials import StudyTrials
from tests.boroughs import as_csv, bundles_of, field_of, market_of
from yardstick.field import Field

LIBRARY, PROFILE = builtin_profiles(), "vdsl2-17a-upbo"


class Cabinet:
    def __init__(self, folder, plant_seed):
        self.folder, self.field = folder, field_of(folder, 1, plant_seed, seed=2)
        (self.bundle,) = bundles_of(self.field, self.field.report())
        self.market = market_of(self.field, self.bundle, ())
        distances_m = {
            site: sum(self.bundle.cables[name].length_m for name in self.field.path(site))
            for site in self.field.feed
            if site in {cable.end for cable in self.bundle.cables.values()}
        }
        joints = {
            site: Joint(m - distances_m["RT1"], round(m * 0.0408) / 2)
            for site, m in distances_m.items()
            if site != "RT1"
        }
        faster = {PROFILE: LIBRARY["vdsl2-35b-upbo"]}
        self.equipment = SiteEquipment(
            "RT1", "V", -25, LIBRARY[PROFILE], faster, joints, {name: name for name in joints}
        )
        self.trials = StudyTrials(self.bundle, self.market, {("RT1", PROFILE): 25}, self.equipment)

    def evaluated(self, kinds):
        evaluation = SiteEvaluation(self.equipment, list(kinds), 1.0, [1])
        while evaluation.share_done < 1:
            evaluation.step(lambda _: self.trials)
        return evaluation

    def true_gain(self, lines, esel_db=None):
        (self.folder / "lines.csv").write_bytes(as_csv(lines))
        (self.folder / "vectoring_groups.csv").write_text("vectoring_group,residual_db\nV,-25\n")
        sites = csv.DictReader((self.folder / "sites.csv").read_text().splitlines())
        sites = [site | {"dpbo_esel_db": (esel_db or {}).get(site["site"], site["dpbo_esel_db"])} for site in sites]
        (self.folder / "sites.csv").write_bytes(as_csv(sites))
        after, before = Field(self.folder, self.field.conditions).payload_mbps(), self.field.payload_mbps()
        return sum(self.field.worth(after.get(name, (1e4, 1e4))) - self.field.worth(before[name]) for name in before)


@pytest.fixture(scope="module")
def cabinet(tmp_path_factory):
    return Cabinet(tmp_path_factory.mktemp("borough"), 9)


@pytest.fixture(scope="module")
def evaluation(cabinet):
    return cabinet.evaluated(KINDS)


def gain(effect):
    return effect.gain.drawn(1).mean()


def test_vectoring_and_fibre_gain_what_the_field_says(cabinet, evaluation):
    effects, lines = evaluation.packages(), cabinet.field.lines
    vectored = [line | {"vectoring_group": "V" * (line["port"] == "RT1")} for line in lines]
    assert gain(effects[(Project("vectoring"),)]) == pytest.approx(cabinet.true_gain(vectored), rel=0.2)
    fibre, rest = effects[(Project("fibre"),)], [line for line in lines if line["port"] != "RT1"]
    assert gain(fibre) == pytest.approx(cabinet.true_gain(rest), rel=0.1)
    passing = np.array([pair.port != "RT1" for pair in cabinet.bundle.pairs])
    helped = (np.array(fibre.after_mbps) - fibre.before_mbps)[passing]
    assert helped.mean() > 0 and fibre.changed_count == (~passing).sum()


def test_the_terminal_is_where_exhaustive_search_puts_it_and_gains_what_the_field_says(cabinet, evaluation):
    tried = {joint: gain(cabinet.trials.effect((Project("terminal", joint),))) for joint in cabinet.equipment.joints}
    alone = {package[0].at: gain(effect) for package, effect in evaluation.packages().items() if package[0].at}
    best = max(alone, key=alone.get)
    assert best == max(tried, key=tried.get) and len(alone) < len(tried)
    path = cabinet.field.path
    moved = [
        line | {"port": best} if line["port"] == "RT1" and path(best)[-1] in path(line["end"]) else line
        for line in cabinet.field.lines
    ]
    assert alone[best] == pytest.approx(
        cabinet.true_gain(moved, {best: cabinet.equipment.joints[best].esel_db}), rel=0.25
    )


def test_a_terminal_for_the_offices_lines_is_charged_with_the_harm_to_those_that_pass(cabinet):
    trials = StudyTrials(cabinet.bundle, cabinet.market, {("RT1", PROFILE): 25}, replace(cabinet.equipment, site="CO1"))
    screened = trials.screen_joints()
    joint = max(screened, key=lambda name: screened[name].changed_count * cabinet.equipment.joints[name].distance_m)
    effect = trials.effect((Project("terminal", joint),))
    change = np.array(effect.after_mbps) - effect.before_mbps
    is_own = np.array([pair.port == "CO1" for pair in cabinet.bundle.pairs])
    assert change[is_own].max() > 10 and change[~is_own].min() < -1


def test_costs_add_up_by_project_and_gains_do_not(cabinet, evaluation):
    costs = {"vectoring": Cost(1000, 10, 0, 7), "35b": Cost(500), "terminal": Cost(0, 0, 2)}
    options = {str(each): each for each in options_of(evaluation, Terms(costs, 0.5, 50))}
    count = sum(pair.port == "RT1" for pair in cabinet.bundle.pairs)
    vectoring, alone, both = (options[name].figures for name in ("Vectoring", "35b", "Vectoring + 35b"))
    effect = evaluation.packages()[(Project("vectoring"),)]
    assert vectoring.gain == pytest.approx(effect.gain.drawn(0.5).mean() - 7, abs=0.01)
    assert vectoring.gain + 7 == pytest.approx(gain(effect) / 2, rel=0.02)
    assert vectoring.low_gain < vectoring.gain < vectoring.high_gain and vectoring.lifted_count > 0
    assert (vectoring.cost, both.cost) == (1000 + 10 * count, 1500 + 10 * count)
    assert vectoring.payback == vectoring.cost / vectoring.gain
    assert vectoring.gain < both.gain < vectoring.gain + alone.gain
    assert sum(step.figures.gain for step in options["Vectoring + 35b"].steps) == pytest.approx(both.gain, abs=0.02)
    joint = evaluation.shortlist()[0]
    assert options[f"Terminal at {joint}"].figures.cost == 2 * cabinet.equipment.joints[joint].distance_m
    assert not any("Fibre" in name or "Bonding" in name for name in options)


def test_35b_keeps_the_lines_margin_and_band_plan():
    careful = replace(LIBRARY[PROFILE], name="careful", target_margin_db=9)
    faster = as_35b(careful, LIBRARY.values())
    assert (faster.target_margin_db, faster.upbo, faster.down) == (9, careful.upbo, LIBRARY["vdsl2-35b"].down)
    assert as_35b(LIBRARY[PROFILE], LIBRARY.values()) == LIBRARY["vdsl2-35b-upbo"]
    assert [as_35b(LIBRARY[name], LIBRARY.values()) for name in ("adsl2plus", "vdsl2-17a-997", "vdsl2-35b")] == [
        None
    ] * 3


def test_gains_are_split_by_site_and_rated_without_the_neighbours(cabinet, evaluation):
    today, vectoring = cabinet.trials.among_neighbours(()), (Project("vectoring"),)
    assert [port for _, port in today.lines] == [pair.port for pair in cabinet.bundle.pairs]
    split = cabinet.trials.among_neighbours(vectoring).gain_by_site
    assert np.sum(list(split.values())) == pytest.approx(gain(evaluation.packages()[vectoring]), rel=0.02)
    assert sum(split["RT1"]) > 10 * abs(sum(split["CO1"]))
    # The office's lines, once the cabinet's have gone: as the cabinet's fibre has it.
    office = StudyTrials(cabinet.bundle, cabinet.market, {("RT1", PROFILE): 25}, replace(cabinet.equipment, site="CO1"))
    relief = office.among_neighbours(()).once_off["RT1"]
    assert relief == pytest.approx(cabinet.trials.among_neighbours((Project("fibre"),)).gain_by_site["CO1"], abs=0.02)
    assert sum(relief) > 0
