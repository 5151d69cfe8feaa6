"""Filters, search and ordering, derived from a model's fields."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import django_filters as filters
from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django_filters.rest_framework import FilterSet
from drf_spectacular.utils import extend_schema_field

from inventory.keys import lookups
from inventory.models import Site, SiteKind
from inventory.validation.reach import connected_sites

_PAGING = ("page", "page_size")


def _within(lowest: Any, highest: Any) -> list[Any]:
    return [MinValueValidator(lowest), MaxValueValidator(highest)]


# The calendar's very ends overflow in another time zone.
PLAUSIBLE_MOMENT = _within(datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC))


@extend_schema_field(int)
class IntegerFilter(filters.Filter):
    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, validators=_within(-(2**63), 2**63 - 1), **kwargs)


@extend_schema_field(float)
class _FloatFilter(filters.Filter):
    field_class = forms.FloatField  # finite, unlike a decimal of any size


class _MomentFilter(filters.IsoDateTimeFilter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, validators=PLAUSIBLE_MOMENT, **kwargs)


class StableOrdering(filters.OrderingFilter):
    def filter(self, queryset: Any, value: list[str] | None) -> Any:
        """Ties go by id, or pages would repeat and skip records."""
        fields = [self.get_ordering_value(name) for name in dict.fromkeys(value or ()) if name]
        return queryset.order_by(*fields, "pk") if fields else queryset


class StrictFilterSet(FilterSet):
    def is_valid(self) -> bool:
        """A misspelt or repeated filter must not pass for one that was applied."""
        for name, values in self.data.lists():
            if name not in (*self.filters, *_PAGING):
                self.errors[name] = self.form.error_class([f"There is no such filter. Use {', '.join(self.filters)}."])
            elif len(values) > 1:
                self.errors[name] = self.form.error_class(["Give this filter once."])
        return super().is_valid()


def filters_for(model: Any, searched: Sequence[str]) -> Any:
    fields = [field for field in model._meta.fields if not isinstance(field, models.BinaryField)]
    ordered = [field.name for field in fields if not isinstance(field, models.JSONField)]
    declared = {
        "search": search_filter(lookups(model, searched), searched),
        "ordering": StableOrdering(fields=dict(zip(lookups(model, ordered), ordered, strict=True))),
    }
    if model.site_lookups:
        declared["office"] = filters.CharFilter(method=_under_office, label="The central office that it lies under.")
    declared |= {name: each for field in fields for name, each in _field_filters(field)}
    meta = type("Meta", (), {"model": model, "fields": []})
    return type(f"{model.__name__}Filters", (StrictFilterSet,), declared | {"Meta": meta})


def _field_filters(field: Any) -> Iterator[tuple[str, Any]]:
    name = field.name
    if field.is_relation:
        yield name, filters.CharFilter(f"{name}__name", label="By name.")
    elif field.choices:
        yield name, filters.ChoiceFilter(name, choices=field.choices)
    elif isinstance(field, models.BooleanField):
        yield name, yes_or_no_filter(name, "exact")
    elif isinstance(field, models.CharField | models.TextField):
        yield name, filters.CharFilter(name)
    elif isinstance(field, models.JSONField):
        yield f"{name}__icontains", filters.CharFilter(name, "icontains", max_length=200)
    else:
        kind = _ranged_filter(field)
        yield name, kind(name)
        yield from ((f"{name}__{bound}", kind(name, bound)) for bound in ("gte", "lte"))
    if field.null:
        yield f"{name}__isnull", yes_or_no_filter(name, "isnull")


def _ranged_filter(field: Any) -> Any:
    if isinstance(field, models.DateTimeField):
        return _MomentFilter
    return IntegerFilter if isinstance(field, models.IntegerField) else _FloatFilter


def yes_or_no_filter(name: str, lookup: str) -> Any:
    """Django's own boolean field reads any other word as "no filter"."""
    choices = [("true", "true"), ("false", "false")]
    typed = filters.TypedChoiceFilter(name, lookup, choices=choices, coerce=lambda word: word == "true")
    return extend_schema_field(bool)(typed)


def search_filter(paths: Sequence[str], names: Sequence[str]) -> Any:
    def matching(records: Any, _: str, text: str) -> Any:
        for word in text.split():
            records = records.filter(models.Q(*((f"{path}__icontains", word) for path in paths), _connector="OR"))
        return records

    return filters.CharFilter(method=matching, max_length=200, label=f"Words that all occur in: {', '.join(names)}.")


def _under_office(records: Any, _: str, name: str) -> Any:
    offices = Site.objects.filter(name=name, kind=SiteKind.OFFICE).values_list("pk", flat=True)
    return records.filter(**{f"{records.model.site_lookups[0]}__in": connected_sites(offices)})
