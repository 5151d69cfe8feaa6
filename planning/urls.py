from django.urls import include, path, re_path

from planning.views import accuracy, ask, overview, plans, rollout, runs, tiers, what_if

study_patterns = [
    path("", tiers.study_page, name="study"),
    path("state/", tiers.study_state, name="study-state"),
    path("update/", runs.bring_up_to_date, name="study-update"),
    path("compare/", tiers.compare, name="compare"),
    path("candidates/<slug:key>/", tiers.candidate_page, name="candidate"),
    path("candidates/<slug:key>/lines/<int:line>/", tiers.line_page, name="candidate-line"),
    path("candidates/<slug:key>/confidence/", tiers.draw_couplings, name="candidate-confidence"),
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
    path("accuracy/", accuracy.accuracy_page, name="accuracy"),
    path("search/", overview.search, name="search"),
    path("reports/", overview.reports, name="reports"),
    path("reports/<int:pk>/", overview.report, name="report"),
    path("studies/", overview.study_list, name="studies"),
    path("studies/<int:pk>/", include(study_patterns)),
    path("points/<int:pk>/", tiers.point, name="point"),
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
    path("lines/<int:pk>/order/", rollout.order_page, name="order"),
    re_path(r"^qualification\.(?P<suffix>csv|xlsx)$", plans.qualification_download, name="qualification-list"),
    path("api/", include("planning.api.urls")),
]
