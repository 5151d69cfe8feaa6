"""Direct questions about a study."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from accounts.roles import user_of
from dsm.errors import InputError
from optimizer.models import Job, Run, Study
from optimizer.recipes import ASKED
from optimizer.results import Results, latest_results, results_at
from planning.base.freshness import is_outdated
from planning.base.rounding import sellable_mbps
from planning.offers import asking
from planning.offers.candidates import Candidates
from planning.web.common import GONE, get_study, posted_by_planner, render_tab, tally_of, whole_number
from planning.web.regions.forms import GroupRateForm, StudyForm, UpgradeForm

FORMS: dict[str, type[StudyForm]] = {"rate": GroupRateForm, "upgrade": UpgradeForm}


def ask_page(request: HttpRequest, pk: int, answer: int = 0) -> HttpResponse:
    study = get_study(pk)
    results, posted = latest_results(study), request.POST.get("kind") if posted_by_planner(request) else None
    forms = {
        kind: form(study, request.POST if kind == posted else None, prefix=kind, initial=_suggestions(results))
        for kind, form in FORMS.items()
    }
    context: dict[str, Any] = {"forms": forms, "reach_mbps": results and _reach_mbps(results)}
    if posted in forms and forms[posted].is_valid():
        question = dict(forms[posted].cleaned_data)
        try:
            asked = asking.ask(study, question.pop("direction"), question, user_of(request))
        except InputError as error:  # not as a message, which would lie outside the part that htmx swaps in
            forms[posted].add_error(None, str(error))
        else:
            if isinstance(asked, Job):
                return redirect(f"{reverse('study-ask', args=[pk])}?job={asked.pk}")
            return redirect("study-answer", pk, asked.pk)
    run_id, answers = answer or whole_number(request.GET.get("run")), study.runs.filter(method=ASKED).order_by("-pk")
    if job := study.jobs.filter(kind=asking.JOB_KIND, pk=whole_number(request.GET.get("job"))).first():
        context["job"], run_id = job, (job.result or {}).get("run", 0)
    if run := answers.filter(pk=run_id).first():
        context |= _answer(study, run)
    elif answer:
        raise Http404(GONE)
    context["answers"] = [(each, asking.in_words(each)) for each in answers.filter(fingerprint=study.fingerprint)[:20]]
    return render_tab(request, study, "ask", "study_ask", context)


def _suggestions(results: Results | None) -> dict[str, float]:
    static = results and results.static("down")
    if not static:
        return {}
    lowest, highest = float(static.net_mbps.min()), float(static.net_mbps.max())
    rates = {"rate_mbps": 1.2 * static.group_mbps[0], "base_mbps": lowest, "upgrade_mbps": (lowest + highest) / 2 + 1}
    return {name: sellable_mbps(rate_mbps) for name, rate_mbps in rates.items()}


def _reach_mbps(results: Results) -> dict[str, dict[str, float]]:
    """Where the sliders end: by direction, the highest rate of each group, and of any line."""
    reach: dict[str, dict[str, float]] = {}
    for run in results.all_runs:
        best = reach.setdefault(run.direction, {})
        for point in run.points.all():
            for key, rate in [*enumerate(point.group_mbps), ("line", point.net_mbps.max())]:
                best[str(key)] = max(best.get(str(key), 0), float(rate))
    return reach


def _answer(study: Study, run: Run) -> dict[str, Any]:
    point, question, results = run.points.get(), run.settings, results_at(study, run.fingerprint)
    static = results.static(run.direction)  # type: ignore[arg-type]
    today_mbps: Any = static.net_mbps if static else [None] * len(run.line_names)
    answer: dict[str, Any] = {
        "run": run,
        "question": question,
        "is_current": not is_outdated(study, run.fingerprint),
        "candidate": Candidates(results).around(point) if results.is_complete else None,
        "lines": list(zip(run.line_names, run.group_of_line, today_mbps, point.net_mbps, strict=True)),
    }
    answer["tally"] = answer["candidate"] and tally_of(study, answer["candidate"])
    if "group" in question:
        today_by_group: Any = static.group_mbps if static else [None] * len(run.group_names)
        return answer | {
            "is_met": point.group_mbps[question["group"]] >= question["rate_mbps"],
            "reached_mbps": point.group_mbps[question["group"]],
            "group_rows": list(zip(run.group_names, today_by_group, point.group_mbps, strict=True)),
        }
    return answer | {
        "upgraded": int((point.net_mbps >= question["upgrade_mbps"]).sum()),
        "upgraded_today": static and int((static.net_mbps >= question["upgrade_mbps"]).sum()),
        "below_base": int((point.net_mbps < question["base_mbps"]).sum()),
    }
