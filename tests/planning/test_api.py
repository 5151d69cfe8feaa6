from inventory.models import Cable, Line
from optimizer.models import Job, PendingChange
from planning.api.urls import router
from tests.plants import work_queue

LISTS = [entry for entry in router.registry if hasattr(entry[1], "list")]


def send(client, method, path, data=None):
    return getattr(client, method)(f"/api/{path}", data or {}, content_type="application/json")


def test_from_a_study_to_an_approved_plan_and_a_lines_qualification(study, planner):
    (found,) = planner.get("/api/studies/?line=far").json()["results"]
    assert (found["state"], found["line_names"]) == ("current", ["far", "near"])
    point = planner.get(f"/api/points/{found['recommended']['down']}/").json()
    assert point["is_current"] and len(point["limits"][1]["breakpoints"]) >= 2
    plan = send(planner, "post", "plans/", {way: found["recommended"][way] for way in ("down", "up")}).json()
    assert (
        send(planner, "patch", f"plans/{plan['id']}/", {"version": 1, "tiers": {"near": "Slow"}}).json()["version"] == 2
    )
    assert send(planner, "post", f"plans/{plan['id']}/approve/", {"version": 1}).status_code == 409
    approved = send(planner, "post", f"plans/{plan['id']}/approve/", {"version": 2}).json()
    assert (approved["state"], approved["lines"][0]["promise"]["holds"]) == ("approved", True)
    line = planner.get("/api/qualifications/near/").json()
    assert (line["basis"], line["tier"], line["planned_down_mbps"]) == ("approved", "Slow", point["net_mbps"][1])
    assert planner.delete(f"/api/plans/{plan['id']}/?version=2").status_code == 409
    assert planner.get(f"/api/plans/{plan['id']}/files/ports.csv/").text.startswith("line,")


def test_an_out_of_date_qualification_gives_no_figures(study, viewer):
    Cable.objects.filter(name="Feeder").update(length_m=9000)
    Cable.objects.filter(name="Westward").update(length_m=2000)
    Line.objects.filter(name="w1").update(name="a/b 1.5")
    for name in ("far", "a/b 1.5"):
        line = viewer.get(f"/api/qualifications/{name}/").json()
        assert (line["line"], line["is_current"], line["tier"], line["planned_down_mbps"]) == (name, False, None, None)
    assert viewer.get("/api/qualifications/w1/").status_code == 404


def test_a_run_is_queued_cancelled_or_finished(study, planner):
    asked = {
        "study": study.pk,
        "direction": "down",
        "method": "diversesb",
        "points": 4,
        "runs": 12,
        "algorithm": "scale",
    }
    first, second = (send(planner, "post", "runs/", asked).json() for _ in range(2))
    assert send(planner, "post", f"jobs/{first['id']}/cancel/").json()["state"] == "cancelled"
    work_queue(Job.Priority.REQUEST)
    run_id = planner.get(f"/api/jobs/{second['id']}/").json()["result"]["run"]
    run = planner.get(f"/api/runs/{run_id}/").json()
    assert (run["solver_runs"], run["settings"]["algorithm"], run["is_current"]) == (12, "scale", True)
    assert planner.get(f"/api/points/?run={run['id']}").json()["count"] == 4


def test_bad_requests_name_their_cause(study, candidates, planner):
    asked = {"study": study.pk, "direction": "down", "method": "diversesb"}
    for change, cause in (
        ({"runs": 10**6}, "solver runs"),
        ({"method": "dsb", "floors_mbps": [1]}, "each of the 2"),
        ({"method": "x"}, "valid choice"),
    ):
        response = send(planner, "post", "runs/", asked | change)
        assert response.status_code == 400 and cause in response.text
    backwards = {"down": candidates.static.up.pk, "up": candidates.static.down.pk}
    assert "a downstream and an upstream" in send(planner, "post", "plans/", backwards).text


def test_each_role_against_each_endpoint(study, draft, client, viewer, planner, admin):
    for prefix, _, _ in LISTS:
        assert client.get(f"/api/{prefix}/").status_code == 401
        assert {role.get(f"/api/{prefix}/").status_code for role in (viewer, planner, admin)} == {200}
    job, plan = Job.objects.first().pk, f"plans/{draft.pk}/"
    writes = [
        ("post", path) for path in ("runs/", "plans/", f"{plan}approve/", f"jobs/{job}/cancel/", f"jobs/{job}/retry/")
    ]
    for method, path in [*writes, ("patch", plan), ("delete", plan)]:
        assert [send(role, method, path).status_code for role in (client, viewer)] == [401, 403]
        assert {send(role, method, path).status_code for role in (planner, admin)} <= {200, 400}


def test_lists_refuse_filters_that_they_cannot_apply(study, viewer):
    unclear = ["colour=red", "ordering=colour", "study=1e999", "study=1&study=2", "is_current=maybe", "state=x"]
    for prefix, _, _ in LISTS:
        for query in [*unclear, "search=%00", f"study={10**30}"]:
            assert viewer.get(f"/api/{prefix}/?{query}").status_code == 400, (prefix, query)
    found = viewer.get("/api/qualifications/?search=w&ordering=-line_name&is_current=true&page_size=5").json()
    assert [row["line"] for row in found["results"]] == ["w2", "w1"]


def test_bodies_with_unknown_fields_or_odd_ids_are_refused(study, draft, planner):
    misspelt = send(planner, "patch", f"plans/{draft.pk}/", {"version": 1, "tier": {"near": "Slow"}})
    assert misspelt.status_code == 400 and "no such field" in misspelt.text
    for odd in ({"study": study.pk + 0.5}, {"study": 10**30}, {"study": [1]}, {"seed": 10**30}):
        asked = {"study": study.pk, "direction": "down", "method": "diversesb"} | odd
        assert send(planner, "post", "runs/", asked).status_code == 400, odd
    assert send(planner, "post", "plans/", [1]).status_code == 400


def test_nothing_passes_for_current_while_a_change_is_on_its_way(study, approved, viewer):
    def counts():
        paths = ["runs/?is_current=true", "points/?is_current=true", "qualifications/?basis=approved"]
        return [viewer.get(f"/api/{path}&study={study.pk}").json()["count"] for path in paths]

    assert all(counts())
    PendingChange.objects.create(office_id=study.office_id, error="Unreadable.")
    assert not any(counts())
    assert viewer.get(f"/api/studies/{study.pk}/").json()["recommended"] is None
    plan = viewer.get(f"/api/plans/{approved.pk}/").json()
    assert plan["is_rechecking"] and [line["promise"] for line in plan["lines"]] == [None, None]
