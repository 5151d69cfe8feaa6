"""The menu: one item for each job of an operator, with a tab for each of its lists."""

from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.http import HttpRequest
from django.urls import reverse


class Job(NamedTuple):
    label: str
    tabs: dict[str, str]  # labels, by the pages' names; the menu leads to the first
    other_paths: tuple[str, ...] = ()  # the starts of those that lie under none of its tabs


JOBS = (
    Job("Today", {"overview": "What waits", "reports": "Nightly reports"}),
    Job(
        "Sales",
        {
            "policies": "Offers",
            "studies": "Studies",
            "calls": "Customers to call",
            "orders": "Orders",
            "address": "Address",
            "catalogues": "Catalogues",
        },
        ("/answers/", "/points/"),
    ),
    Job("Rollout", {"rollout": "By cabinet", "plans": "Plans", "stability": "Stability", "dslams": "DSLAMs"}),
    Job("Faults", {"faults": "Faults"}),
    Job(
        "Investment",
        {
            "scenarios": "Projects now",
            "programmes": "Programme by year",
            "planned-work": "Planned work",
            "all-scenarios": "Scenarios",
        },
        ("/what-ifs/",),
    ),
    Job(
        "Plant",
        {
            "sites": "Offices and cabinets",
            "map": "Map",
            "measurements": "Measurements",
            "accuracy": "Accuracy",
            "status": "Status",
            "admin:index": "Edit and import",
        },
        ("/lines/",),
    ),
)
BY_SITE = ("policies", "calls")  # the chosen site stays from one to the other


class Link(NamedTuple):
    label: str
    address: str
    is_current: bool


def template_context(request: HttpRequest) -> dict[str, Any]:
    return {"menu": lambda: _menu(request), "job_tabs": lambda: _tabs(request)}


def _menu(request: HttpRequest) -> list[Link]:
    return [Link(job.label, reverse(next(iter(job.tabs))), _is_under(job, request.path)) for job in JOBS]


def _is_under(job: Job, path: str) -> bool:
    starts = (*map(reverse, job.tabs), *job.other_paths)
    return path in starts or path.startswith(tuple(start for start in starts if start != "/"))


def _tabs(request: HttpRequest) -> list[Link]:
    """Only on the lists themselves: a study's page has tabs of its own."""
    page = request.resolver_match.view_name if request.resolver_match else ""
    tabs = next((job.tabs for job in JOBS if page in job.tabs and len(job.tabs) > 1), {})
    site = f"?{urlencode({'site': request.GET['site']})}" if page in BY_SITE and request.GET.get("site") else ""
    return [
        Link(label, reverse(name) + site * (name in BY_SITE), name == page)
        for name, label in tabs.items()
        if request.user.is_staff or not name.startswith("admin:")
    ]
