"""Reports of ports at their limits, on the living field."""

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.measurement.reports import read_report_sheet
from dsm.measurement.reports.summarising import summarise
from dsm.plausible.channels import PlausibleChannels
from tests.boroughs import as_csv, bundles_of
from yardstick.living import Life, Living
from yardstick.plants.borough import write_borough


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    write_borough(folder := tmp_path_factory.mktemp("borough"), 2, 1)
    return Living(folder, life=Life(faults=40, first_fault_day=0))


def night(field, day, *columns):
    rows = [{name: row[name] for name in row if name.startswith(("line", *columns))} for row in field.daily_report(day)]
    return {row.line: replace(row.report, unix_time=day * 86_400) for row in read_report_sheet("r", as_csv(rows)).rows}


def rated(field, *nights):
    """Promised (down, up) rates, and which lines are faulty. The newest night comes first; all ports were set anew."""
    channels = []
    for bundle in bundles_of(field):
        pairs = [
            replace(pair, evidence=summarise(own, bundle.profiles[pair.profile], [10.5 * 86_400])[0]) if own else pair
            for pair in bundle.pairs
            for own in [[each[pair.name] for each in nights]]
        ]
        channels.append(PlausibleChannels(replace(bundle, pairs=tuple(pairs))))
    promised = [np.concatenate([each.rates(way).promised_mbps for each in channels]) for way in ("down", "up")]
    return np.array(promised), np.concatenate([each.is_faulty for each in channels])


@pytest.mark.parametrize("columns", [("sync",), ("sync", "margin")])
def test_sync_rates_neither_clear_faults_nor_move_promises(field, columns):
    shown = night(field, 10, "attainable")
    before, was_faulty = rated(field, shown)
    after, is_faulty = rated(field, night(field, 11, *columns), shown)
    was_on = np.array([shown[pair.name].shows_rates for bundle in bundles_of(field) for pair in bundle.pairs])
    assert was_faulty.sum() > 5 and is_faulty[was_faulty].all()
    assert after[0, was_on] == pytest.approx(before[0, was_on], rel=0.1, abs=0.5)


def test_a_floor_lowers_no_promise(field):
    assert (rated(field, night(field, 10, "sync"))[0][1] >= 0.999 * rated(field)[0][1]).all()


def test_a_clipped_margin_makes_no_fault(field):
    reports = night(field, 10, "sync_up", "margin_up")
    hurt = {name for fault in field.faults for name in fault.lines}
    names = [pair.name for bundle in bundles_of(field) for pair in bundle.pairs]
    clipped = [name not in hurt and reports[name].margin_up_db == 31 for name in names]
    assert sum(clipped) > 50 and not rated(field, reports)[1][clipped].any()
