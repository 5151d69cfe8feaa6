"""The order book, and one line's order."""

from django.contrib import messages
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from accounts.roles import user_of
from inventory.models import Line, Tier
from planning.api.orders import all_orders
from planning.models import Order
from planning.rollout import orders
from planning.web.common import page_of, posted_by_planner, refusals_shown, typed_text, whole_number


def order_list(request: HttpRequest) -> HttpResponse:
    if posted_by_planner(request) and "cancel" in request.POST:
        return _cancel(request)
    found, text = all_orders(), typed_text(request.GET, "q")
    found = found.filter(Q(line__name__icontains=text) | Q(reference__icontains=text)) if text else found
    counts = dict(found.order_by().values_list("state").annotate(Count("pk")))
    if (state := request.GET.get("state")) in Order.State.values:
        found = found.filter(state=state)
    states = [(value, label, counts[value]) for value, label in Order.State.choices if value in counts]
    context = {"page": page_of(request, found), "states": states}
    return render(request, "planning/order_list.html", context | {"state": state})


def order_page(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(Line.objects.select_related("tier", "port"), pk=pk)
    is_booking, answer = posted_by_planner(request), None
    if is_booking and "cancel" in request.POST:
        return _cancel(request)
    if tier := Tier.objects.filter(name=typed_text(request.POST if is_booking else request.GET, "tier")).first():
        with refusals_shown(request):
            if is_booking:
                seen = typed_text(request.POST, "present_tier") if "present_tier" in request.POST else None
                reference = typed_text(request.POST, "reference")
                answer = orders.book(line, tier, user_of(request).get_username(), reference, seen)
            else:
                answer = orders.check(line, tier)
    line.refresh_from_db()
    context: dict[str, object] = {"line": line, "tier": tier, "answer": answer, "is_booking": is_booking}
    context |= {"tiers": Tier.objects.order_by("price"), "orders": all_orders().filter(line=line)}
    return render(request, "planning/order.html", context)


def _cancel(request: HttpRequest) -> HttpResponse:
    order = get_object_or_404(Order, pk=whole_number(request.POST.get("cancel")))
    with refusals_shown(request):
        orders.cancel(order, user_of(request).get_username(), "accept_losses" in request.POST)
        messages.success(request, f"{order} is cancelled. If it was on the port, load the change under Rollout.")
    return redirect(request.get_full_path())
