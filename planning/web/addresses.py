"""The page for a new address."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from planning.api.addresses import AddressSerializer, answer_to
from planning.qualification.addresses import REASONS
from planning.web.common import refusals_shown, typed_text


def address_page(request: HttpRequest) -> HttpResponse:
    typed = {name: text for name in AddressSerializer().get_fields() if (text := typed_text(request.GET, name))}
    context: dict[str, Any] = {"typed": typed}
    if typed and not (question := AddressSerializer(data=typed)).is_valid():
        context["errors"] = question.errors
    elif typed:
        with refusals_shown(request):
            context["answer"] = answer = answer_to(dict(question.validated_data))
            context["reason"] = REASONS.get(answer.reason)
    return render(request, "planning/address.html", context)
