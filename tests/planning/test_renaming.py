"""A tier's new name reaches every place that stores the old one."""

import pytest
from django.apps import apps
from django.db import models

from inventory.models import Tier
from optimizer.results import current_results
from planning.models import CatalogueScenario, PlanLine, Qualification, Recommendation, WhatIf
from planning.offers.candidates import Candidates
from planning.plans import drafting
from planning.qualification.renaming import NAMED_IN
from tests.planning.cabinet import settle
from tests.plants import study_of

OWN_COPIES = {(WhatIf, "tier_rows"), (CatalogueScenario, "tier_rows")}
TEXT = (models.CharField, models.TextField, models.JSONField)


def text_columns():
    found = apps.get_app_config("planning").get_models()
    return [(model, field.name) for model in found for field in model._meta.fields if isinstance(field, TEXT)]


def stored_text():
    return {
        (model.__name__, name): str(list(model.objects.order_by("pk").values_list(name, flat=True)))
        for model, name in text_columns()
    }


def draft():
    return drafting.draft(Candidates(current_results(study_of("v0"))).recommended, "Spring", "ada")


def test_every_column_that_is_named_for_a_tier_follows_it():
    assert {column for column in text_columns() if "tier" in column[1]} - OWN_COPIES == set(NAMED_IN[Tier])


@pytest.mark.parametrize("names", [{"Base": "Fast", "Fast": "Top", "Top": "Base"}, {"Base": "16", "Top": "null"}])
def test_nothing_but_the_names_changes_and_back(cabinet, names):
    draft()
    Qualification.objects.update(reported_tier="Base")
    before = stored_text()
    for step in (names, {new: old for old, new in names.items()}):
        tiers = Tier.objects.in_bulk(step, field_name="name")
        parked = {old: f"parked {old}" for old in step}
        for renaming in (parked, step):
            for old, tier in tiers.items():
                tier.name = renaming[old]
                tier.save()
        if step is names:
            assert set(Qualification.objects.values_list("reported_tier", flat=True)) == {names["Base"]}
    assert {key for key, text in stored_text().items() if text != before[key]} == set()


def test_the_old_name_is_left_nowhere(cabinet):
    draft()
    Qualification.objects.update(reported_tier="Top")
    old = ("Base", "Fast", "Top")
    assert {("Recommendation", "offers"), ("PlanLine", "tier"), ("Qualification", "call_tier")} <= {
        key for key, text in stored_text().items() if any(name in text for name in old)
    }
    for name in old:
        Tier.objects.filter(name=name).update(name=name.upper())
    assert [key for key, text in stored_text().items() if any(name in text for name in old)] == []
    renamed = Recommendation.objects.get().offers
    settle()
    assert [offer["name"] for offer in renamed] == [offer["name"] for offer in Recommendation.objects.get().offers]


def test_an_approved_plan_keeps_its_own_copy(cabinet):
    plan = draft()
    drafting.approve(plan, plan.version, [], "ada")
    Tier.objects.filter(name="Base").update(name="Entry")
    assert set(PlanLine.objects.values_list("present_tier", flat=True)) == {"Base"}
