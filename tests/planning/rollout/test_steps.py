from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from inventory.models import Cable, Line, Tier
from planning.models import Plan, Promise
from tests.planning.cabinet import expected_mbps, ports, qualified, report, settle


def stages():
    return {row.rollout for row in qualified().values()}


def test_ports_are_capped_at_the_paid_tier_with_framing_and_overhead(cabinet, settings):
    assert ports()["v0"]["tier"] == "Top"
    (cap_kbps,) = {int(row["max_down_kbps"]) for row in ports().values()}
    assert 16_000 * 65 / 64 < cap_kbps < 17_000
    settings.OVERHEAD = 0.1
    assert int(ports()["v0"]["max_down_kbps"]) == pytest.approx(1.1 * cap_kbps, abs=2)


def test_a_plan_is_drafted_approved_loaded_and_verified(cabinet, capsys):
    assert len(ports()) == 10 and "not approved" in capsys.readouterr().err and not ports("--approved")
    for _ in range(2):
        call_command("plan", "draft", "--site", "RT")
    assert stages() == {""}
    call_command("plan", "approve", "--site", "CO")
    assert (Plan.objects.get().state, stages()) == ("approved", {"approved"})
    assert {name: row["dslam_port"] for name, row in ports("--dslam", "D1", "--changes").items()} == {
        f"v{n}": f"1/{n}" for n in range(1, 10, 2)
    }
    names = [row["spectrum_profile"] for dslam in ("D0", "D1") for row in ports("--dslam", dslam).values()]
    turns = [2 if "-ul" in name else 1 if name.endswith("-full") else 0 for name in names]  # louder, as loud, quieter
    assert turns == sorted(turns[:5]) + sorted(turns[5:]) and len(set(turns)) > 1, names
    call_command("plan", "loaded", Plan.objects.get().pk)
    assert stages() == {"loaded"} and not ports("--changes")
    report(expected_mbps("planned"))
    assert stages() == {"verified"}
    call_command("plan", "approve", "--all")
    assert Plan.objects.count() == 1


def test_a_report_finds_a_port_that_was_not_set_and_a_line_that_is_short(loaded):
    planned, static = expected_mbps("planned"), expected_mbps("static")
    quiet = min(planned, key=lambda name: planned[name][0] / static[name][0])
    report(planned | {quiet: (1.3 * static[quiet][0], static[quiet][1]), "v0": (50, planned["v0"][1])})
    doubtful = dict(Promise.objects.exclude(rollout="verified").values_list("line_name", "rollout"))
    assert doubtful == {quiet: "not-set", "v0": "short"}
    assert "it now reports" in Promise.objects.get(line_name="v0").cause.lower()
    assert quiet in ports("--changes")


def test_a_report_shows_that_the_whole_file_was_never_loaded(loaded):
    masked = {name for name, row in ports().items() if row["mask_down"]}
    report(expected_mbps("static"))
    assert masked and masked == {name for name, row in qualified().items() if row.rollout == "not-set"}


def test_a_report_proves_a_dearer_tier(loaded):
    before = qualified()
    report({name: (1.25 * down, 1.25 * up) for name, (down, up) in expected_mbps("planned").items()})
    price = dict(Tier.objects.values_list("name", "price"))
    gains = [price[row.tier] - price[before[name].tier] for name, row in qualified().items()]
    assert min(gains) >= 0 < max(gains)


def test_going_back_is_one_step(loaded):
    first, settings = Plan.objects.get(), ports()
    Line.objects.update(wanted_tier=None)
    Line.objects.filter(name__in=["v8", "v9"]).update(wanted_tier=Tier.objects.get(name="Top"))
    settle()
    for step in ("approve", "loaded"):
        call_command("plan", step, "--all")
    assert ports() != settings
    call_command("plan", "withdraw", "--site", "RT")
    assert ports() == settings and ports("--changes")
    assert dict(Plan.objects.values_list("pk", "state")) == {first.pk: "approved", first.pk + 1: "withdrawn"}

    call_command("plan", "withdraw", first.pk)
    assert {row["spectrum_profile"] for row in ports("--approved").values()} == {"vdsl2-17a-upbo-full"}


def test_a_plan_that_was_never_loaded_is_simply_gone(cabinet):
    for step in ("approve", "withdraw"):
        call_command("plan", step, "--all")
    assert {row.basis for row in qualified().values()} == {"recommended"} and not ports("--approved")


def test_a_broken_plan_names_the_cause_and_does_not_export_silently(loaded, viewer, capsys):
    Cable.objects.filter(name="Lane").update(length_m=700)
    assert not ports()["v0"]["promised_down_mbps"] and "not up to date" in capsys.readouterr().err
    settle()
    plan = Plan.objects.get()
    assert "of Lane have changed" in viewer.get(plan.get_absolute_url()).text
    assert ports() and "no longer hold" in capsys.readouterr().err
    for address in (f"/plans/{plan.pk}/files/ports.csv", "/api/ports/bbf-vdsl.json/?dslam=D0"):
        response = viewer.get(address)
        assert "BROKEN" in response["Content-Disposition"] and "no longer hold" in response["Copperplan-Warning"]


def test_steps_by_api(cabinet, planner, viewer):
    def post(client, path, **data):
        return client.post(f"/api/{path}", data, content_type="application/json")

    assert post(viewer, "rollout/", step="approve", all=True).status_code == 403
    for asked, cause in (({}, "one of"), ({"site": "Street"}, "no office or remote terminal")):
        refused = post(planner, "rollout/", step="approve", **asked)
        assert refused.status_code == 400 and cause in refused.text
    (plan,) = post(planner, "rollout/", step="approve", study=qualified()["v0"].study_id).json()["plans"]
    assert post(planner, f"plans/{plan}/loaded/").json()["lines"][0]["promise"]["rollout"] == "loaded"
    assert viewer.get("/api/ports/ports.csv/?changes=true&site=RT").text.count("\n") == 1
    assert viewer.get("/api/ports/ports.csv/?dslam=none").status_code == 400
    assert [post(planner, f"plans/{plan}/withdraw/").status_code for _ in range(2)] == [200, 409]


def test_a_study_that_is_out_of_date_is_refused_by_name(cabinet):
    Cable.objects.filter(name="Lane").update(length_m=310)
    with pytest.raises(CommandError, match=r"RT.*not up to date"):
        call_command("plan", "approve", "--all")
    assert not Plan.objects.exists()


def test_a_report_from_before_the_loading_verifies_nothing(loaded):
    report(expected_mbps("planned"), timezone.now() - timedelta(hours=1))
    assert stages() == {"loaded"}
