"""The two resources. Every question is answered at once, so a task is done when it is made."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import msgspec
from django.db.models import QuerySet
from django.urls import path
from django.utils import timezone
from rest_framework.generics import get_object_or_404
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from accounts.api.exceptions import Conflict
from accounts.api.parsing import StrictJSONParser
from accounts.roles import Role
from dsm.errors import InputError
from planning.api.tmf645 import qualifying, requests
from planning.models import Enquiry
from planning.qualification.addresses import NotNow

BASE = "tmf-api/serviceQualificationManagement/v4/"
VALID_FOR, KEPT_FOR = timedelta(days=1), timedelta(days=30)  # rates are worked out anew each night
MOST_LISTED = 1000
FILTERS = ("externalId", "state", "qualificationResult")
RESOURCES: dict[str, tuple[Any, Callable[[Any], qualifying.Document]]] = {
    "checkServiceQualification": (requests.Check, qualifying.checked),
    "queryServiceQualification": (requests.Query, qualifying.queried),
}


class MergePatchParser(StrictJSONParser):
    media_type = "application/merge-patch+json"


class _Resource(APIView):
    schema = None  # TM Forum publishes it
    parser_classes = [StrictJSONParser, MergePatchParser]
    write_role = Role.PLANNER
    resource = ""

    def stored(self) -> QuerySet[Enquiry]:
        return Enquiry.objects.filter(resource=self.resource)

    def shown(self, enquiry: Enquiry) -> qualifying.Document:
        href = self.request.build_absolute_uri(f"/{BASE}{self.resource}/{enquiry.pk}")
        wanted = set(filter(None, self.request.query_params.get("fields", "").split(",")))
        document = {name: value for name, value in enquiry.document.items() if not wanted or name in wanted}
        return {"id": str(enquiry.pk), "href": href} | document

    def read(self, shape: Any) -> Any:
        try:
            return msgspec.convert(self.request.data, shape)
        except msgspec.ValidationError as error:
            raise InputError(f"{error}.") from None

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(Conflict(str(exc)) if isinstance(exc, NotNow) else exc)
        detail, status = response.data["detail"], str(response.status_code)
        code = "invalid" if detail.code == "parse_error" else detail.code
        response.data = {"code": code, "reason": str(detail), "status": status, "@type": "Error"}
        return response


class Questions(_Resource):
    permission_classes = [IsAuthenticated]  # asking changes nothing, so a read-only token may

    def get(self, request: Request) -> Response:
        given = request.query_params.dict()
        if unknown := given.keys() - {*FILTERS, "fields", "offset", "limit"}:
            raise InputError(f"There is no filter {min(unknown)[:40]}. Use {', '.join(FILTERS)}.")
        offset, limit = given.get("offset", "0"), given.get("limit", "100")
        if not all(text.isascii() and text.isdigit() and len(text) < 10 for text in (offset, limit)):
            raise InputError("offset and limit must be whole numbers.")
        terms = {f"document__{name}": given[name].replace("\0", "") for name in FILTERS if name in given}
        rows = self.stored().filter(**terms)
        listed = list(map(self.shown, rows[int(offset) : int(offset) + min(int(limit), MOST_LISTED)]))
        return Response(listed, headers={"X-Total-Count": str(rows.count()), "X-Result-Count": str(len(listed))})

    def post(self, request: Request) -> Response:
        (shape, answer), now = RESOURCES[self.resource], timezone.now()
        question = self.read(shape)
        dates = {f"{self.resource}Date": now, "effectiveQualificationDate": now, "expirationDate": now + VALID_FOR}
        document = answer(question) | {name: moment.isoformat(timespec="seconds") for name, moment in dates.items()}
        document |= {"state": "done", "@type": self.resource[0].upper() + self.resource[1:]}
        Enquiry.objects.filter(asked_at__lt=now - KEPT_FOR).delete()
        shown = self.shown(Enquiry.objects.create(resource=self.resource, document=document))
        return Response(shown, 200 if question.instant_sync_qualification else 201, headers={"Location": shown["href"]})


class Question(_Resource):
    def get(self, request: Request, pk: str) -> Response:
        return Response(self.shown(self.found(pk)))

    def patch(self, request: Request, pk: str) -> Response:
        """The answer itself cannot be changed."""
        enquiry, notes = self.found(pk), msgspec.to_builtins(self.read(requests.Notes))
        enquiry.document = {name: value for name, value in enquiry.document.items() if name not in request.data} | notes
        enquiry.save()
        return Response(self.shown(enquiry))

    def delete(self, request: Request, pk: str) -> Response:
        self.found(pk).delete()
        return Response(status=204)

    def found(self, pk: str) -> Enquiry:
        return get_object_or_404(self.stored(), pk=pk)


urlpatterns = [
    path(f"{BASE}{resource}{end}", view.as_view(resource=resource))
    for resource in RESOURCES
    for end, view in (("", Questions), ("/", Questions), ("/<str:pk>", Question))
]
