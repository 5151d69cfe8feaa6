"""The values that imports leave alone for now. An admin can end a hold."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize

from inventory import holds
from inventory.admin.base import PageAdmin
from inventory.importing.conflicts import column_of, in_words
from inventory.keys import label
from inventory.models import Hold

PER_PAGE = 100


@admin.register(Hold)
class HoldAdmin(PageAdmin):
    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        may_end = self.has_delete_permission(request)
        if not self.has_view_permission(request) or (request.method == "POST" and not may_end):
            raise PermissionDenied
        if request.method == "POST":
            return self._end(request)
        search = request.GET.get("q", "").strip()
        found = [held for held in holds.standing().held if search.casefold() in _text_of(held)]
        found.sort(key=lambda held: (held.confirmed_at is not None, held.since, held.pk))
        page = Paginator(found, PER_PAGE).get_page(request.GET.get("page"))
        context = {"title": "Held values", "search": search, "page": page, "rows": list(map(_row, page))}
        return self.page(request, "holds.html", context | {"may_end": may_end, "days": holds.GUARDED_FOR.days})

    def _end(self, request: HttpRequest) -> HttpResponse:
        ticked = [int(key) for key in request.POST.getlist("hold") if key.isdecimal() and len(key) < 18]
        if count := holds.end(ticked):
            message = f"Ended {count} hold{pluralize(count)}. The next import may overwrite what was held."
            self.message_user(request, message, messages.SUCCESS)
        else:
            message = "Those holds have already ended or been replaced." if ticked else "Tick the holds to end."
            self.message_user(request, message, messages.WARNING)
        return redirect(request.get_full_path())


def _text_of(held: holds.Held) -> str:
    return f"{label(held.key)}\n{held.reason}".casefold()


def _row(held: holds.Held) -> dict[str, Any]:
    return {
        "held": held,
        "kind": held.model._meta.verbose_name,
        "record": label(held.key),
        "column": column_of(held.model, held.field),
        "value": in_words(held.field, held.value),
    }
