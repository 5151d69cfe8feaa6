"""How far the rates can be trusted, and what the reports show to be wrong."""

from typing import Any

from django.conf import settings
from django.core.paginator import Page, Paginator
from django.db.models import Count, OuterRef, Q, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from dsm.channel.evidence import Character
from inventory.models import Line
from optimizer.models import NetworkCharacter
from planning.base.freshness import UNSETTLED, studies_with_state
from planning.models import Recommendation
from planning.qualification.diagnoses import diagnoses
from planning.web import accuracy_scores as accuracy
from planning.web.common import direction_of

LISTED = 25


def accuracy_page(request: HttpRequest) -> HttpResponse:
    direction, learnt = direction_of(request), NetworkCharacter.objects.first()
    trials, character = accuracy.trials_of(direction), learnt.character if learnt else Character()
    lines = diagnoses().annotate(line_id=Subquery(Line.objects.filter(name=OuterRef("line_name")).values("pk")))
    doubts = (
        Recommendation.objects.filter(study__retired=False)
        .exclude(cable_doubts=[])
        .values_list("cable_doubts", flat=True)
    )
    cables = {tuple(doubt["cables"]): doubt for of_study in doubts for doubt in of_study}

    def listed(name: str, rows: Any) -> Page[Any]:
        return Paginator(rows, LISTED).get_page(request.GET.get(name))

    context = {
        "section": "accuracy",
        "direction": direction,
        "confidence_percent": 100 * settings.CONFIDENCE,
        "counts": diagnoses().aggregate(lines=Count("pk"), reported=Count("pk", filter=Q(is_reported=True))),
        "is_settling": studies_with_state().filter(retired=False, state__in=UNSETTLED).exists(),
        "total": accuracy.Score.of(trials) if trials else None,
        "scores": accuracy.scores(trials),
        "figure": accuracy.figure(trials) if trials else None,
        "learnt": learnt if character != Character() else None,
        "character": character,
        "longer_percent": 100 * (character.length_bias.mean - 1),
        "faults": listed("faults", lines.exclude(fault="")),
        "records": listed("records", lines.exclude(record_doubt="")),
        "cables": listed("cables", [cables[names] for names in sorted(cables)]),
    }
    return render(request, "planning/accuracy.html", context)
