import csv
import io
import re
from urllib.parse import urlencode

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.urls import URLResolver, reverse
from openpyxl import load_workbook

from dsm.channel import drawn_problems
from inventory.models import Cable, Dslam, Line, Site, Tier
from inventory.packing import pack, pack_plain
from optimizer import nightly
from optimizer.models import Job, Run
from optimizer.results import current_results
from optimizer.sync import groups_version
from planning import urls
from planning.figures.line_facts import line_facts
from planning.models import CatalogueScenario, ChangeSet, Fault, NightlyReport, Programme, Scenario, WhatIf
from planning.offers import asking
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.scenarios import catalogues
from planning.scenarios.investment import scenarios
from tests.plants import import_tables, study_of, work_queue

ONLY_POSTED = {"candidate-confidence", "candidate-draft", "job-cancel", "job-retry", "study-update"}
ALSO_POSTED = {
    "study-ask",
    "study-answer",
    "study-what-ifs",
    "study-groups",
    "study-runs",
    "what-if",
    "plan",
    "rollout",
    "rollout-site",
    "order",
    "orders",
    "stability",
    "change-set",
    "faults",
    "fault",
    "policies",
    "catalogues",
    "catalogue",
    "scenarios",
    "scenario",
    "programmes",
    "programme",
}
FOR_ADMINS = {"planned-work", "what-if-apply", "catalogue-apply", "scenario-apply"}


def page_names(patterns=urls.urlpatterns):
    for pattern in patterns:
        if not isinstance(pattern, URLResolver):
            yield pattern.name
        elif str(pattern.pattern) != "api/":
            yield from page_names(pattern.url_patterns)


def addresses(study, candidates, plan):
    """One for every page. A page added without an entry here fails the tests below."""
    nightly.start()
    scenario = CatalogueScenario(name=plan.name, tier_rows=candidates.market.catalogue.tiers)
    catalogues.start(scenario, User.objects.first())
    investment = Scenario(name=plan.name, cost_rows={"fibre": [1, 0, 0, 0]}, take_up=1, target_mbps=5)
    scenarios.start(investment)
    programme = Programme(name=plan.name, cost_rows=investment.cost_rows, target_mbps=5, first_year=2030, years=2)
    scenarios.start(programme)
    work_queue(Job.Priority.PROJECTS)
    change_set = ChangeSet.objects.create(dslam=plan.name, packed_changes=pack([]), port_count=0)
    key, job = candidates.recommended.key, Job.objects.first()
    tried = WhatIf.objects.create(study=study, name="Try")
    line = Line.objects.get(port__kind="rt")
    known = {"since": change_set.created_at, "confidence": 0.5, "evidence": line.name, "sign": "loss"}
    fault = Fault.objects.create(office_id=study.office_id, kind="bad-joint", at=line.name, place=line.end, **known)
    fault.lines.create(
        line=line,
        shows_it=1,
        lost_down_mbps=1,
        is_troubled=0,
        loses_tier=0,
        monthly_value=1,
        packed_sound_reports=pack_plain([]),
    )
    arguments = {
        **dict.fromkeys(("faults", "fault-download"), ()),
        "fault": (fault.pk,),
        **dict.fromkeys(("overview", "search", "reports", "studies", "plans", "accuracy", "rollout", "orders"), ()),
        "stability": (),
        **dict.fromkeys(("sites", "policies", "summary", "calls", "catalogues", "all-scenarios"), ()),
        **dict.fromkeys(("scenarios", "scenario-comparison", "map", "map-sites", "map-streets", "address"), ()),
        **dict.fromkeys(("scenario", "scenario-download", "scenario-apply"), (investment.pk,)),
        **dict.fromkeys(("catalogue", "catalogue-apply"), (scenario.pk,)),
        **dict.fromkeys(("site", "rollout-site"), (Site.objects.get(kind="rt").pk,)),
        **dict.fromkeys(("programmes", "planned-work"), ()),
        **dict.fromkeys(("programme", "programme-site"), (programme.pk,)),
        "programme-file": (programme.pk, "xlsx"),
        "change-set": (change_set.pk,),
        "change-set-file": (change_set.pk, "ports.csv"),
        "dslams": (),
        "dslam": (Dslam.objects.create(name=plan.name).pk,),
        "dslam-file": ("ports.csv",),
        "order": (Line.objects.get(port__kind="rt").pk,),
        **dict.fromkeys(("candidate", "candidate-confidence", "candidate-draft"), (study.pk, key)),
        **dict.fromkeys(("job-cancel", "job-retry"), (job.pk,)),
        **dict.fromkeys(("plan", "plan-report"), (plan.pk,)),
        "study-answer": (study.pk, asking.ask(study, "down", {"group": 0, "rate_mbps": 1}, None).pk),
        "candidate-line": (study.pk, key, 0),
        "point": (candidates.recommended.down.pk,),
        "report": (NightlyReport.objects.first().pk,),
        **dict.fromkeys(("what-if", "what-if-apply"), (tried.pk,)),
        "plan-file": (plan.pk, "ports.csv"),
        "qualification-list": ("csv",),
    }
    queries = {"compare": f"?pick={key}:A&pick={candidates.static.key}:B", "search": "?q=a", "order": "?tier=Slow"}
    queries |= {"map-streets": "?box=-90,-90,90,90", "address": "?joint=East", "map": f"?scenario={investment.pk}"}
    queries["programme-site"] = f"?{urlencode({'name': Site.objects.get(kind='rt').name})}"
    queries["scenario-comparison"] = f"?pick={investment.pk}"
    return {name: reverse(name, args=arguments.get(name, (study.pk,))) + queries.get(name, "") for name in page_names()}


def test_each_role_against_each_page(study, candidates, draft, client, viewer, planner, admin):
    for name, address in addresses(study, candidates, draft).items():
        assert client.get(address).url.startswith("/login/"), name
        assert client.post(address).url.startswith("/login/"), name
        if name in FOR_ADMINS:
            assert [role.post(address).status_code for role in (viewer, planner)] == [403, 403], name
            assert admin.post(address).status_code in (200, 302), name
            continue
        for role in (viewer, planner, admin):
            assert role.get(address, follow=True).status_code == (405 if name in ONLY_POSTED else 200), name
        if name in ONLY_POSTED | ALSO_POSTED:
            assert viewer.post(address).status_code == 403, name
            assert {planner.post(address).status_code, admin.post(address).status_code} <= {200, 302}, name


def test_names_like_markup_and_formulas_stay_text(village, planner):
    markup, formula = '<img src=x onerror="alert(1)"><b>', "=HYPERLINK(1)"
    Site.objects.filter(name="RT").update(name=markup)
    Line.objects.filter(name="near").update(name=f"={markup}", address=formula)
    Tier.objects.filter(name="Quick").update(name=formula)
    Tier.objects.filter(name="Medium").update(name=f"@{markup}")
    work_queue(Job.Priority.FIRST_POINTS)
    study = study_of("far")
    candidates = Candidates(current_results(study))
    plan = drafting.draft(candidates.recommended, markup, planner.user)
    for name, address in addresses(study, candidates, plan).items():
        response = planner.get(address, follow=True)
        if "html" in response.get("Content-Type", ""):
            assert "<img src=x" not in response.text, name
            # Plotly reads markup in its data. The map's script does not, which the browser test shows.
            assert name in ("map", "programme") or "\\u003Cimg" not in response.text, name
    for address in ("/qualification.csv", f"/plans/{plan.pk}/files/ports.csv"):
        cells = [cell for row in csv.reader(io.StringIO(planner.get(address).text)) for cell in row]
        assert f"'={markup}" in cells and not any(cell.startswith(("=", "@")) for cell in cells)
    cells = [
        cell for row in load_workbook(io.BytesIO(planner.get("/qualification.xlsx").content)).active for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == formula} == {"s"}


@pytest.mark.parametrize(
    "query",
    [
        "page=x&q=%00&state=%00&site=%00",
        "offer=%00&point=x&from=x&pick=today&pick=1-2",
        "view=nope&x=9&y=y&direction=1&run=²&job=1e99&before=%00&study=x",
        "box=nan,1,inf,x&colour=%00&scenario=²&joint=%00&latitude=nan&drop_m=1e999&pick=-1",
        "box=nan,nan,inf,-inf&latitude=90&longitude=180&scenario=99999999999999999999",
    ],
)
def test_odd_queries_do_no_harm(study, candidates, draft, planner, query):
    for name, address in addresses(study, candidates, draft).items():
        assert planner.get(f"{address.partition('?')[0]}?{query}").status_code < 500, name


def test_pages_before_any_run_and_without_any_plant(village, planner):
    for path in ("", "region/", "ask/", "runs/", "groups/", "history/", "plans/", "what-ifs/"):
        assert planner.get(f"/studies/{study_of('far').pk}/{path}").status_code == 200
    assert "being worked out" in planner.get(study_of("far").get_absolute_url()).text
    Line.objects.all().delete()
    assert "no lines yet" in planner.get("/").text


def test_a_stale_study_shows_its_old_points_with_a_warning_and_then_before_and_after(study, planner):
    Cable.objects.filter(name="Feeder").update(length_m=5500)
    page = planner.get(study.get_absolute_url())
    assert "Promise nothing on them" in page.text and page.context["rows"]
    assert "Draft a plan" not in planner.get(reverse("candidate", args=[study.pk, page.context["selected"].key])).text
    work_queue(Job.Priority.FIRST_POINTS)
    totals = planner.get(f"/studies/{study.pk}/history/").context["comparison"].totals
    assert totals["losing"] >= 1


def test_a_failure_is_shown_with_a_retry_button(village, planner):
    study = study_of("far")
    study.jobs.filter(title__startswith="Frontier").update(state="failed", error="It crashed.")
    assert "It crashed." in (page := planner.get(study.get_absolute_url()).text) and "Retry" in page
    for job in study.jobs.filter(state="failed"):
        planner.post(reverse("job-retry", args=[job.pk]), {"next": "https://elsewhere.example/"})
    work_queue(Job.Priority.FIRST_POINTS)
    assert "Up to date" in planner.get(study.get_absolute_url()).text


def test_a_line_alone_and_five_groups_have_pages(village, tmp_path, planner):
    extra = "".join(
        f"x{n},{port},East,1,{profile},0\n"
        for n, (port, profile) in enumerate([("CO", "adsl2plus"), ("RT", "adsl2plus"), ("RT", "vdsl2-8b")])
    )
    import_tables(tmp_path / "more", {"lines": f"line,port,end,binder,profile,drop_m\nalone,CO,CO,9,adsl,50\n{extra}"})
    work_queue(Job.Priority.FIRST_POINTS)
    assert planner.get(study_of("alone").get_absolute_url()).context["selected"].tally.mix == [1, 1, 1]
    address = f"{study_of('far').get_absolute_url()}region/"
    for query, kind, axes in (
        ("", "parallel", (0, 1, 2, 3, 4)),
        ("view=pair&x=3&y=1", "pair", (3, 1)),
        ("view=surface&x=4", "surface", (4, 0, 1)),
    ):
        view = planner.get(f"{address}?{query}").context["view"]
        assert (view.kind, view.axes) == (kind, axes)


def test_the_overview_counts_lines_by_site_and_tier(study, viewer):
    rows = {(row["name"], row["is_office"]): row for row in viewer.get("/").context["sites"]}
    assert (rows["CO", True]["lines"], rows["CO", False]["lines"], rows["RT", False]["lines"]) == (4, 3, 1)
    assert rows["CO", True]["counts"][1] == (3, 4)
    assert rows["CO", True]["gain"] == pytest.approx(sum(each.recommendation.gain for each in (study, study_of("w1"))))


def test_the_shaded_region_holds_only_what_some_candidate_carries(study, viewer):
    page = viewer.get(f"{study.get_absolute_url()}region/").context
    (path,) = (shape["path"] for shape in page["figure"]["layout"]["shapes"] if shape["type"] == "path")
    corners = [(float(x), float(y)) for y, x in re.findall(r"V([\d.]+)H([\d.]+)", path)]
    assert len(corners) > 2
    assert all(any((point.group_mbps >= corner).all() for _, _, point in page["rows"]) for corner in corners)


def test_search_finds_lines_by_name_address_and_site(study, viewer):
    Line.objects.filter(name="w2").update(address="7 Mill Lane")
    for text, found in (("FAR", ["far"]), ("mill l", ["w2"]), ("west", ["w1", "w2"]), ("%", [])):
        assert [line.name for line, _ in viewer.get("/search/", {"q": text}).context["rows"]] == found


def test_list_pages_make_a_fixed_number_of_queries(study, draft, viewer, tmp_path, django_assert_max_num_queries):
    singles = "".join(f"s{n},CO,West,{10 + n},adsl\n" for n in range(20))
    import_tables(tmp_path / "more", {"lines": f"line,port,end,binder,profile\n{singles}"})
    for address in (
        "/",
        "/studies/",
        "/plans/",
        "/offers/",
        "/calls/",
        "/search/?q=s",
        "/api/studies/",
        "/api/points/",
        "/api/qualifications/",
        "/api/plans/",
    ):
        with django_assert_max_num_queries(24 if address == "/" else 15):
            assert viewer.get(address).status_code == 200


def test_a_planners_run_and_its_budget_limit(one_channel, study, planner):
    form = {"method": "log-grid", "direction": "up", "points": 4, "runs": 16, "seed": 3, "objective": "rate"}
    assert (
        "solver runs"
        in planner.post(f"/studies/{study.pk}/runs/", form | {"runs": 999_999}).context["form"].errors["__all__"][0]
    )
    planner.post(f"/studies/{study.pk}/runs/", form)
    planner.post(f"/studies/{study.pk}/runs/", form | {"method": "dsb", "direction": "down", "floor_0": 5.5})
    work_queue(Job.Priority.REQUEST)
    assert Run.objects.get(method="log-grid").solver_runs == 16
    assert Run.objects.get(method="dsb").points.get().group_mbps[0] == pytest.approx(5.5, rel=0.05)


def test_regrouping_from_the_page_makes_new_points(study, planner):
    form = {"version": groups_version(study), "name_0": "Everyone", "line_0": 0, "line_1": 0}
    planner.post(f"/studies/{study.pk}/groups/", form)
    work_queue(Job.Priority.FIRST_POINTS)
    assert planner.get(study.get_absolute_url()).context["groups"] == ["Everyone"]
    assert "has changed since" in planner.post(f"/studies/{study.pk}/groups/", form, follow=True).text


@pytest.mark.parametrize("at_once", [True, False])
def test_fixing_a_groups_rate(one_channel, study, planner, monkeypatch, at_once):
    monkeypatch.setattr(asking, "MOST_LINES_AT_ONCE", 9 if at_once else 1)

    def ask(rate_mbps):
        form = {"kind": "rate", "rate-direction": "down", "rate-group": 0, "rate-rate_mbps": rate_mbps}
        address = planner.post(f"/studies/{study.pk}/ask/", form).url
        assert ("job=" in address) != at_once
        work_queue(Job.Priority.REQUEST)
        return planner.get(address).context

    (_, _, far_low), (_, _, near_high) = ask(4.5)["group_rows"]
    (_, _, far_high), (_, _, near_low) = ask(5.5)["group_rows"]
    assert 4.5 <= far_low < 5.5 <= far_high and near_low < near_high
    assert not ask(40)["is_met"]


def test_who_qualifies(study, planner):
    form = {"kind": "upgrade", "upgrade-direction": "down", "upgrade-base_mbps": 1, "upgrade-upgrade_mbps": 7}
    answer = planner.post(f"/studies/{study.pk}/ask/", form, follow=True).context
    assert (answer["upgraded"], answer["below_base"]) == (1, 0)


def test_confidence_is_the_share_of_draws_in_which_the_tier_holds(
    one_channel, study, candidates, planner, settings, yardstick
):
    settings.DRAWS = 40
    candidate = candidates.static
    planner.post(reverse("candidate-confidence", args=[study.pk, candidate.key]))
    work_queue(Job.Priority.REQUEST)
    shown = [share for _, share in planner.get(reverse("candidate", args=[study.pk, candidate.key])).context["lines"]]
    holds = np.ones((40, 2), dtype=bool)
    for direction, needed in (
        ("down", candidates.market.catalogue.down_mbps),
        ("up", candidates.market.catalogue.up_mbps),
    ):
        equipment = study.equipment(direction)
        for seed, problem in enumerate(drawn_problems(study.bundle, direction, range(40))):
            case = {
                "gain": problem.gain,
                "noise": problem.noise_mw_hz,
                "gap_db": 12.75,
                "bit_cap": 15,
                "symbol_rate": 4000,
            }
            rates_bps = yardstick.referee.line_rates(case, equipment.sent_mw_hz(equipment.unrestricted()), integer=True)
            holds[seed] &= equipment.net_mbps(rates_bps) >= needed[candidate.tier]
    assert shown == pytest.approx(holds.mean(axis=0))


def test_a_lines_worst_disturber_costs_what_silencing_it_would_gain(one_channel, study, candidates):
    equipment = study.equipment("down")
    facts = line_facts(candidates.static.down, 0)
    sent = equipment.sent_mw_hz(equipment.unrestricted())
    gain_bps = equipment.problem.line_rates_bps(sent * [[1], [0]]) - equipment.problem.line_rates_bps(sent)
    assert facts.disturbers == [("near", pytest.approx(equipment.net_mbps(gain_bps)[0]))]
    assert np.nansum(facts.bits) * 4000 * equipment.net_efficiency[0] / 1e6 == pytest.approx(facts.net_mbps, abs=1e-3)
