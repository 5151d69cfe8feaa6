import json
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from dsm.sheets.grid import Unreadable
from inventory.models import Line, Tier
from inventory.names import Names
from inventory.recording import current_author
from inventory.spreadsheets import write_csv
from planning.api.orders import AnswerSerializer, OrderRecordSerializer, all_orders
from planning.management.arguments import by_number
from planning.models import Order
from planning.rollout import orders


class Command(BaseCommand):
    help = "Check or book an order for a tier, or list or cancel orders. A cheaper tier is a downgrade."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("line", nargs="?", metavar="LINE")
        parser.add_argument("tier", nargs="?", metavar="TIER")
        parser.add_argument("--book", action="store_true", help="book it, if the tier can be had")
        parser.add_argument("--reference", default="", help="your own; the same one books once")
        parser.add_argument("--present-tier", metavar="TIER", help="book only if the line still pays for this")
        parser.add_argument("--list", action="store_true", help="all orders, or those of LINE, as CSV")
        parser.add_argument("--state", choices=Order.State.values, help="with --list")
        parser.add_argument("--cancel", type=int, metavar="N", help="the order with this number")
        parser.add_argument("--accept-losses", action="store_true", help="cancel although billing has confirmed it")

    def handle(self, *args: Any, line: str | None, tier: str | None, cancel: int | None, **options: Any) -> None:
        if sum((tier is not None, options["list"], cancel is not None)) != 1:
            raise CommandError("Give one of LINE TIER, --list and --cancel.")
        if cancel is not None:
            order = orders.cancel(by_number(Order, cancel), current_author(), options["accept_losses"])
            self.stdout.write(json.dumps(OrderRecordSerializer(order).data))
        elif tier is None:
            found = all_orders().filter(**{"line": _named(Line, line)} if line else {}).reverse()
            found = found.filter(state=options["state"]) if options["state"] else found
            rows = (OrderRecordSerializer(order).data.values() for order in found.iterator())
            write_csv(self.stdout, OrderRecordSerializer.Meta.fields, map(list, rows))
        else:
            asked = _named(Line, line or ""), _named(Tier, tier)
            terms = current_author(), options["reference"], options["present_tier"]
            answer = orders.book(*asked, *terms) if options["book"] else orders.check(*asked)
            self.stdout.write(json.dumps(AnswerSerializer(answer).data))
            if not answer.accepted:
                raise CommandError(answer.reason)


def _named(model: Any, name: str) -> Any:
    if not (found := name.isprintable() and model.objects.filter(name=name).first()):
        try:
            names = Names(model._meta.verbose_name, model.objects.values_list("name", flat=True))
            found = model.objects.get(name=names.find(name))
        except Unreadable as error:
            raise CommandError(error) from None
    return found
