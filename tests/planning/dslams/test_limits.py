import csv

import numpy as np
import pytest
from msgspec.structs import replace

from dsm.assignment.library import ladders, profile_name
from dsm.channel.limits import LineLimits
from dsm.channel.profiles import builtin_profiles
from dsm.channel.takes import Takes
from dsm.masks import Equipment
from inventory.models import Make
from optimizer.models import Job
from planning.rollout.listing import ports_now
from tests.boroughs import bundles_of, field_of, port_rows
from tests.planning.cabinet import ports, run, settle
from tests.plants import import_tables, work_queue


def with_dslams(tmp_path, *rows):
    header = "dslam,make,max_breakpoints,max_profiles,other_profiles"
    import_tables(tmp_path / "dslams", {"dslams": "\n".join([header, *rows, ""])})
    settle()


@pytest.mark.parametrize("name", ["vdsl2-17a", "vdsl2-35b-upbo", "adsl2plus"])
@pytest.mark.parametrize(
    "takes",
    [Takes(0), Takes(6), Takes(3, flat_limit=False), Takes(0, power=False, flat_limit=False), Takes(upbo=False)],
)
def test_a_library_holds_only_what_the_port_takes_under_names_of_its_own(name, takes):
    profile = builtin_profiles()[name]
    for most in (1, 3, 7, 32):
        downs, ups = ladders(profile, most, takes)
        assert len({profile_name(profile, down, up) for down in downs for up in ups}) == len(downs) * len(ups) <= most
        assert all(len(down.breakpoints) <= takes.breakpoints for down in downs)
        assert takes.upbo or ups == (LineLimits(),)
    assert (len(downs) > 1) == takes.power


def test_a_lower_power_is_rated_as_the_field_finds_it(tmp_path):
    field = field_of(tmp_path, 1, 1, seed=0)
    (bundle,) = bundles_of(field, field.report())
    down = [LineLimits(power_dbm=0.0 if at % 2 else None) for at in range(len(bundle.pairs))]
    true = field.payload_mbps(port_rows(bundle, (down, [LineLimits()] * len(down))))
    before, after = (np.array([rates[pair.name][0] for pair in bundle.pairs]) for rates in (field.payload_mbps(), true))
    expected = Equipment.of(bundle, "down").rates_mbps(down)[1]
    assert np.median(after[1::2] / before[1::2]) < 0.75
    assert [np.median((expected / after)[at::2]) for at in (0, 1)] == pytest.approx([1, 1], abs=0.06)


def test_fitted_masks_keep_within_the_limits_too(tmp_path):
    (bundle,) = bundles_of(field_of(tmp_path, 1, 1, seed=0))
    kinds = [Takes(7), Takes(0, flat_limit=False), Takes(profiles=4)]
    pairs = tuple(replace(pair, takes=kinds[at % 3]) for at, pair in enumerate(bundle.pairs[:40]))
    equipment = Equipment.of(replace(bundle, pairs=pairs), "down")
    ripple = 10 ** (np.sin(equipment.tones / 90) - 1.5)
    limits = equipment.limits_for(equipment.sent_mw_hz(equipment.unrestricted()) * ripple)
    assert max(len(each.breakpoints) for each in limits[::3]) == 7
    assert {*limits[1::3], *limits[2::3]} == {LineLimits()}


def test_a_plan_follows_the_make_the_dslam_and_an_admins_correction(cabinet, tmp_path):
    import_tables(tmp_path / "tiers", {"tiers": "tier,down_mbps,up_mbps,price\nTop,66,10,45\n"})
    with_dslams(tmp_path, "D0,adtran,,,", "d1,huawei,,10,7")
    run("plan", "approve", "--all")
    settle()
    adtran, huawei = (list(ports("--approved", "--dslam", name).values()) for name in ("D0", "D1"))
    assert any(float(row["power_down_dbm"]) < 14 for row in adtran) and not any(row["mask_down"] for row in adtran)
    assert 1 < len({row["spectrum_profile"] for row in huawei}) <= 3 and not ports_now().excesses()
    make = Make.objects.get(name="adtran")
    make.takes_power = make.takes_upbo = False
    make.save()
    settle()
    assert {(row["power_down_dbm"], row["upbo"]) for row in ports("--dslam", "D0").values()} == {("14.5", "")}
    assert ports_now(dslam="D0").excesses()[0].startswith("D0 does not take UPBO, which v")


def test_what_the_limits_cost_is_worked_out(cabinet, tmp_path, settings):
    settings.JOB_SETTLE_S = 0
    with_dslams(tmp_path, "D0,calix,,,", "D1,huawei,,,")
    work_queue(Job.Priority.PROJECTS)
    calix, _ = csv.DictReader(run("export", "dslams").splitlines())
    assert float(calix["cost_of_limits"]) > 0
