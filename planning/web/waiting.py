"""What waits for a planner: first what customers are owed, and then the rest by its worth."""

from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import Count, Q, Sum
from django.template.defaultfilters import pluralize
from django.urls import reverse

from inventory.models import Port
from planning.base import money
from planning.faults import listing
from planning.models import Fault, Order, Promise, Recommendation
from planning.qualification.calls import worth_calling

MOST_OF_A_KIND = 3


class Task(NamedTuple):
    title: str
    address: str
    why: str
    worth: float | None = None  # in each billing period
    is_owed: bool = False


def waiting_tasks() -> list[Task]:
    tasks = [*_studies(), *_loadings(), *_doubtful_lines(), *_repairs(), *_calls()]
    return sorted(tasks, key=lambda task: (not task.is_owed, -(task.worth or 0)))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{pluralize(count)}"


def _studies() -> Iterator[Task]:
    shown = Recommendation.objects.filter(study__retired=False).exclude(shown_inputs="")
    rows = shown.annotate(added=money.stored_gain()).values_list(
        "study", "study__name", "added", "broken_count", "unserved_count"
    )
    broken = rows.filter(broken_count__gt=0).order_by("-broken_count", "pk")
    others = rows.filter(Q(added__gt=0) | Q(unserved_count__gt=0), broken_count=0).order_by("-added", "pk")
    for study, name, added, broken_count, unserved_count in (*broken[:MOST_OF_A_KIND], *others[:MOST_OF_A_KIND]):
        if broken_count:
            why = _counted(broken_count, "broken promise")
        else:
            why = f"{unserved_count:,} below present tier" if unserved_count else "Its recommended plan would earn more"
        verb = "Choose a plan for" if added > 0 or broken_count else "Look at"
        yield Task(f"{verb} {name}", reverse("study", args=[study]), why, added or None, bool(broken_count))


def _loadings() -> Iterator[Task]:
    ports = Port.waiting()
    booked = Order.objects.filter(state=Order.State.BOOKED).order_by()
    orders = dict(booked.values_list("line__port").annotate(Count("pk")))
    sites = ports.order_by().values_list("site", "site__name").annotate(count=Count("pk"))
    for site, name, count in sorted(sites, key=lambda row: (-orders.get(row[0], 0), -row[2]))[:MOST_OF_A_KIND]:
        why = f"{_counted(count, 'port')} to change" + f", for {_counted(orders.get(site, 0), 'order')}" * (
            site in orders
        )
        yield Task(f"Load the changes at {name}", reverse("rollout-site", args=[site]), why, is_owed=site in orders)


def _doubtful_lines() -> Iterator[Task]:
    if count := Promise.objects.filter(rollout=Promise.Rollout.SHORT).count():
        why = f"{_counted(count, 'line')} short of the planned tier"
        yield Task("Check the loaded plans", reverse("rollout"), why, is_owed=True)


def _repairs() -> Iterator[Task]:
    faults = listing.open_faults().exclude(state=Fault.State.SENT).filter(listing.worth_a_visit())
    for fault in faults[:MOST_OF_A_KIND]:
        why = f"{fault.get_kind_display()}, on {_counted(fault.lines.count(), 'line')}"
        yield Task(f"Send a technician to {fault.at}", fault.get_absolute_url(), why, fault.monthly_value)


def _calls() -> Iterator[Task]:
    ready = worth_calling(None).filter(call_is_wish=True, is_ready=True)
    if (found := ready.aggregate(count=Count("pk"), worth=Sum("call_value")))["count"]:
        title = f"Call {_counted(found['count'], 'customer')}"
        yield Task(title, reverse("calls"), "They have asked for more, and can have it now", found["worth"])
