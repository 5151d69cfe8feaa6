from django.urls import include, path, re_path

from planning.web import accuracy, addresses, change_sets, investment, offers, orders, overview, plans, rollout, sites
from planning.web.catalogues import views as scenarios
from planning.web.maps import views as maps
from planning.web.regions import ask, runs
from planning.web.regions import views as region
from planning.web.what_ifs import views as what_if

study_patterns = [
    path("", offers.study_page, name="study"),
    path("region/", region.region_page, name="study-region"),
    path("state/", region.study_state, name="study-state"),
    path("update/", runs.bring_up_to_date, name="study-update"),
    path("compare/", offers.compare, name="compare"),
    path("candidates/<slug:key>/", region.candidate_page, name="candidate"),
    path("candidates/<slug:key>/lines/<int:line>/", region.line_page, name="candidate-line"),
    path("candidates/<slug:key>/confidence/", region.draw_couplings, name="candidate-confidence"),
    path("candidates/<slug:key>/draft/", plans.draft_plan, name="candidate-draft"),
    path("ask/", ask.ask_page, name="study-ask"),
    path("what-ifs/", what_if.what_if_list, name="study-what-ifs"),
    path("plans/", plans.study_plans, name="study-plans"),
    path("groups/", runs.groups_page, name="study-groups"),
    path("runs/", runs.runs_page, name="study-runs"),
    path("history/", runs.before_and_after, name="study-history"),
]

urlpatterns = [
    path("", overview.overview, name="overview"),
    path("offers/", offers.policy_page, name="policies"),
    path("offers/summary/", offers.summary_page, name="summary"),
    path("sites/", sites.site_list, name="sites"),
    path("sites/<int:pk>/", sites.site_page, name="site"),
    path("calls/", offers.calls_page, name="calls"),
    path("catalogues/", scenarios.scenario_list, name="catalogues"),
    path("catalogues/<int:pk>/", scenarios.scenario_page, name="catalogue"),
    path("investment/", investment.scenario_list, name="scenarios"),
    path("investment/compare/", investment.comparison_page, name="scenario-comparison"),
    path("investment/<int:pk>/", investment.scenario_page, name="scenario"),
    path("investment/<int:pk>/projects.csv", investment.scenario_download, name="scenario-download"),
    path("investment/<int:pk>/apply/", investment.apply_scenario, name="scenario-apply"),
    path("map/", maps.map_page, name="map"),
    path("map/sites.json", maps.sites_data, name="map-sites"),
    path("map/streets.json", maps.streets_data, name="map-streets"),
    path("address/", addresses.address_page, name="address"),
    path("accuracy/", accuracy.accuracy_page, name="accuracy"),
    path("search/", overview.search, name="search"),
    path("reports/", overview.reports, name="reports"),
    path("reports/<int:pk>/", overview.report, name="report"),
    path("studies/", overview.study_list, name="studies"),
    path("studies/<int:pk>/", include(study_patterns)),
    path("points/<int:pk>/", region.point, name="point"),
    path("jobs/<int:pk>/cancel/", runs.change_job, {"action": "cancel"}, name="job-cancel"),
    path("jobs/<int:pk>/retry/", runs.change_job, {"action": "retry"}, name="job-retry"),
    path("what-ifs/<int:pk>/", what_if.what_if_page, name="what-if"),
    path("plans/", plans.plan_list, name="plans"),
    path("plans/<int:pk>/", plans.plan_page, name="plan"),
    path("plans/<int:pk>/report/", plans.plan_report, name="plan-report"),
    path("plans/<int:pk>/files/<str:name>", plans.plan_download, name="plan-file"),
    path("rollout/", rollout.site_list, name="rollout"),
    path("rollout/<int:pk>/", rollout.site_page, name="rollout-site"),
    path("rollout/files/<str:name>", rollout.dslam_download, name="dslam-file"),
    path("rollout/change-sets/<int:pk>/", change_sets.change_set_page, name="change-set"),
    path("rollout/change-sets/<int:pk>/files/<str:name>", change_sets.download, name="change-set-file"),
    path("lines/<int:pk>/order/", orders.order_page, name="order"),
    path("orders/", orders.order_list, name="orders"),
    re_path(r"^qualification\.(?P<suffix>csv|xlsx)$", plans.qualification_download, name="qualification-list"),
    path("api/", include("planning.api.urls")),
]
