"""Reads out all that an installation holds, mostly as its users would."""

import csv

import msgspec
from django.contrib.auth.models import User
from django.test import Client

from optimizer.models import Study
from planning.models import CatalogueScenario, Plan, Scenario, SiteProjects, WhatIf
from planning.scenarios import alterations

LISTS = (
    *("sites", "cables", "lines", "tiers", "cable-types", "profiles", "vectoring-groups", "binder-assignments"),
    *("taps", "aliens", "coupling-settings", "measured-couplings", "estimates", "history"),
    *("studies", "runs", "points", "plans", "qualifications", "nightly-reports"),
    *("bonds", "diagnoses"),
)
DETAILS = {"points": "", "plans": "", "estimates": "levels/"}
STUDY_PAGES = ("", "runs/", "groups/", "history/", "plans/", "what-ifs/")


def everything():
    user = User.objects.get(username="keeper")
    client = Client(headers={"host": "localhost"})
    client.force_login(user)

    def get(path):
        response = client.get(path)
        assert response.status_code == 200, path
        return response

    found = {name: get(f"/api/{name}/?page_size=1000").json()["results"] for name in LISTS}
    for name, suffix in DETAILS.items():
        found[name] = [get(f"/api/{name}/{row['id']}/{suffix}").json() for row in found[name]]
    for plan in Plan.objects.order_by("pk"):
        assert "seeded draws" in get(plan.get_absolute_url()).text
        found[f"settings of plan {plan.pk}"] = get(f"/plans/{plan.pk}/files/bbf-vdsl.json").json()
    for study in Study.objects.order_by("pk"):
        found[f"bundle of study {study.pk}"] = msgspec.json.decode(msgspec.json.encode(study.bundle))
        for page in STUDY_PAGES:
            get(study.get_absolute_url() + page)
    for tried in WhatIf.objects.order_by("pk"):
        assert "Who gains or loses" in get(tried.get_absolute_url()).text
        found[f"what-if {tried.pk}"] = [str(edit) for edit in alterations.decode(tried.edits)]
    for name in [line["name"] for line in found["lines"]]:
        found[f"reports of {name}"] = get(f"/api/line-reports/?line={name}").json()
    for tried in CatalogueScenario.objects.order_by("pk"):
        assert tried.name in get(tried.get_absolute_url()).text
        found[f"catalogue {tried.pk}"] = {"tiers": tried.tier_rows, "findings": tried.findings}
    for scenario in Scenario.objects.order_by("pk"):
        get(scenario.get_absolute_url())
        found[f"scenario {scenario.pk}"] = list(
            csv.DictReader(get(f"/investment/{scenario.pk}/projects.csv").text.splitlines())
        )
        found[f"packages of scenario {scenario.pk}"] = [
            [str(each), each.figures.gain] for each in scenario.appraisal.options
        ]
    found["evaluated projects"] = [len(row.evaluation.packages()) for row in SiteProjects.objects.order_by("pk")]
    return found | {"password": user.password, "tokens": list(user.tokens.values_list("digest", flat=True))}
