"""How far the rates can be trusted."""

from django.conf import settings
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from dsm.channel.evidence import Character
from optimizer.models import NetworkCharacter
from planning.base.freshness import UNSETTLED, studies_with_state
from planning.faults.listing import open_faults, wrong_records
from planning.qualification.diagnoses import diagnoses
from planning.web import accuracy_scores as accuracy
from planning.web.common import direction_of


def accuracy_page(request: HttpRequest) -> HttpResponse:
    direction, learnt = direction_of(request), NetworkCharacter.objects.first()
    trials, character = accuracy.trials_of(direction), learnt.character if learnt else Character()
    context = {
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
        "fault_count": open_faults().count(),
        "record_count": wrong_records().count(),
    }
    return render(request, "planning/accuracy.html", context)
