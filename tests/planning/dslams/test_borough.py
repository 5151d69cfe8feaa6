from contextlib import ExitStack
from itertools import cycle

import pytest
from django.core.management import CommandError
from msgspec.structs import replace

from dsm.assignment.planner import recommend
from dsm.assignment.study_ports import Request, StudyPorts
from inventory.models import Dslam, Make, PortHistory
from inventory.models.dslams import BUILT_IN_MAKES
from planning.models import Push
from planning.ports.port import LOUDER
from planning.rollout.listing import ports_now
from tests.boroughs import SHARES, as_csv, bundles_of, field_of, market_of, port_rows
from tests.dslams import snmpd
from tests.dslams.access import allow
from tests.dslams.agent import BINDING
from tests.inventory.simulator import free_udp_socket
from tests.planning.cabinet import attach, ports, run, settle
from tests.plants import import_tables

MAKES = ("huawei", "nokia", "calix", "adtran", "zyxel")


def wishing_in(field):
    return [line["line"] for line in field.lines][::4]


def gain(field, rows):
    """The true upsell with these ports, over that of static spectra."""
    paid = {line["line"]: float(field.tiers.get(line["tier"], {}).get("price", 0)) for line in field.lines}
    planned, static = (
        sum(field.worth(rates[name]) - paid[name] for name in wishing_in(field))
        for rates in (field.payload_mbps(rows), field.payload_mbps())
    )
    return planned / static


@pytest.mark.slow
@pytest.mark.parametrize(("make", "documented"), [("huawei", 1.36), ("nokia", 1.36), ("adtran", 1.36), ("calix", 1.01)])
def test_the_gain_within_each_makes_limits(tmp_path, make, documented):
    field, takes, rows = field_of(tmp_path, 3, 7, seed=11), Make(**BUILT_IN_MAKES[make]).takes, []
    for whole in bundles_of(field, field.report()):
        bundle = replace(whole, pairs=tuple(replace(pair, takes=takes) for pair in whole.pairs))
        request = Request(bundle, market_of(field, bundle, set(wishing_in(field))), SHARES, 2)
        rows += port_rows(bundle, recommend(StudyPorts(request)).settings)
    assert gain(field, rows) == pytest.approx(documented, abs=0.03)


@pytest.mark.slow
def test_a_borough_of_mixed_makes_is_planned_pushed_and_polled(live_db, tmp_path, settings):
    """Every simulated DSLAM has the standard tables, and the limits of its make."""
    settings.PUSH_TRIAL_S, settings.POLL_TIMEOUT_S = 0, 1
    field = field_of(folder := tmp_path / "borough", 4, 7, seed=11)
    wishing, names = wishing_in(field), sorted({line["dslam"] for line in field.lines})
    tables = {path.stem: path.read_text() for path in folder.glob("*.csv")}
    tables["lines"] = as_csv(
        [row | {"wanted_tier": "Ultra" * (row["line"] in wishing)} for row in field.lines]
    ).decode()
    tables["dslams"] = as_csv([{"dslam": name, "make": make} for name, make in zip(names, cycle(MAKES))]).decode()
    import_tables(tmp_path / "tables", tables)
    attach(as_csv(field.report()).decode())
    run("plan", "approve", "--all")
    settle()
    rows = list(ports("--approved").values())
    assert gain(field, rows) >= 1.10 and not ports_now().excesses()
    makes, most_points = dict(Dslam.objects.values_list("name", "make")), {"nokia": 20, "calix": 0, "adtran": 0}
    assert all(len(row["mask_down"].split()) <= most_points.get(makes[row["dslam"]], 32) for row in rows)

    *healthy, refusing, silent = names
    with ExitStack() as stack:
        servers = {}
        for name in names:
            own = [row["dslam_port"] for row in rows if row["dslam"] == name]
            servers[name] = stack.enter_context(snmpd.snmpd(tmp_path / name, snmpd.standard_tables(own, 8_000_000)))
            allow(name, servers[name])
        order = [row["dslam_port"] for row in ports("--approved", "--changes", "--dslam", refusing).values()]
        at = [row["dslam_port"] for row in rows if row["dslam"] == refusing].index(order[2])
        servers[refusing].change(refused=[f"{BINDING}.{101 + at}"])
        deaf = stack.enter_context(free_udp_socket()).getsockname()[1]
        dslam = Dslam.objects.get(name=silent)
        dslam.port = dslam.push_access.port = deaf
        dslam.save()
        dslam.push_access.save()
        with pytest.raises(CommandError, match=f"The push to {refusing}, {silent} failed"):
            run("push")
        states = dict(Push.objects.values_list("dslam_name", "state"))
        assert states == dict.fromkeys(healthy, "loaded") | {refusing: "undone", silent: "failed"}
        assert set(servers[refusing].bindings().values()) == {"DEFVAL"}
        assert set(PortHistory.objects.values_list("source", flat=True)) == {"read-back"}
        with pytest.raises(CommandError):
            run("poll")
        assert list(Dslam.objects.filter(has_failed=True).values_list("name", flat=True)) == [silent]
        left = ports_now(changes=True, approved=True).rows
        assert {port.dslam for port in left if port.turn != LOUDER} == {refusing, silent}  # louder ones wait for these
        for name in healthy:
            assert [*servers[name].bindings().values()].count("DEFVAL") == sum(port.dslam == name for port in left)
