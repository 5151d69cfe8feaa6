"""The lists' filters. Like the plant's, they refuse what they do not understand."""

from typing import Any

import django_filters as filters

from dsm.channel.bundle import DIRECTIONS
from inventory.api.filters import IntegerFilter, StableOrdering, StrictFilterSet, search_filter, yes_or_no_filter
from optimizer.models import Job
from planning.base.freshness import STATES
from planning.models import ChangeSet, Order, Plan, Qualification


def _one_of(field: str, values: Any) -> filters.ChoiceFilter:
    return filters.ChoiceFilter(field, choices=[(value, value) for value in values])


class ByIdFilter(StrictFilterSet):
    ordering = StableOrdering(fields=["id"])


class StudyFilter(ByIdFilter):
    search = search_filter(["name"], ["name"])
    state = _one_of("state", STATES)
    line = filters.CharFilter("members__line_name")
    retired = yes_or_no_filter("retired", "exact")


class RunFilter(ByIdFilter):
    study = IntegerFilter()
    direction = _one_of("direction", DIRECTIONS)
    method = filters.CharFilter()
    is_current = yes_or_no_filter("is_current", "exact")


class PointFilter(ByIdFilter):
    run = IntegerFilter()
    study = IntegerFilter("run__study")
    direction = _one_of("run__direction", DIRECTIONS)
    method = filters.CharFilter("run__method")
    is_current = yes_or_no_filter("is_current", "exact")


class JobFilter(ByIdFilter):
    study = IntegerFilter()
    state = _one_of("state", Job.State.values)
    kind = filters.CharFilter()


class PlanFilter(ByIdFilter):
    search = search_filter(["name"], ["name"])
    study = IntegerFilter()
    state = filters.ChoiceFilter(choices=Plan.State.choices)
    is_broken = yes_or_no_filter("is_broken", "exact")


class OrderFilter(ByIdFilter):
    line = filters.CharFilter("line__name")
    reference = filters.CharFilter()
    state = _one_of("state", Order.State.values)


class ChangeSetFilter(ByIdFilter):
    dslam = filters.CharFilter()
    state = _one_of("state", ChangeSet.State.values)


class PlannedWorkFilter(ByIdFilter):
    programme = IntegerFilter("programme_id")
    site = filters.CharFilter()
    year = IntegerFilter()
    is_built = yes_or_no_filter("is_built", "exact")


class DiagnosisFilter(StrictFilterSet):
    ordering = StableOrdering(fields=["line_name"])
    study = IntegerFilter()
    line = filters.CharFilter("line_name")
    has_fault = yes_or_no_filter("has_fault", "exact")
    has_record_doubt = yes_or_no_filter("has_record_doubt", "exact")


class QualificationFilter(StrictFilterSet):
    search = search_filter(["line_name", "address"], ["line", "address"])
    ordering = StableOrdering(fields=["line_name", "planned_down_mbps"])
    study = IntegerFilter()
    port = filters.CharFilter()
    address = filters.CharFilter(lookup_expr="iexact")
    is_current = yes_or_no_filter("stands", "exact")
    tier = filters.CharFilter()
    basis = filters.ChoiceFilter(choices=Qualification._meta.get_field("basis").choices)
    keeps_present_tier = yes_or_no_filter("keeps_present_tier", "exact")

    def filter_queryset(self, queryset: Any) -> Any:
        """A withheld figure selects nothing, or the list of a tier's lines would give it away."""
        if any(self.data.get(name) for name in ("tier", "basis", "keeps_present_tier")):
            queryset = queryset.filter(stands=True)
        return super().filter_queryset(queryset)
