from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from inventory.recording import current_author
from planning.base.sites import site_named, studies_at
from planning.models import Plan
from planning.offers.policies import RECOMMENDED
from planning.rollout import steps


class Command(BaseCommand):
    help = "Draft or approve the recommended plans or a policy's, mark plans as loaded, or withdraw them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("step", choices=list(steps.PAST_TENSE), help="withdraw puts the previous settings back")
        parser.add_argument("ids", nargs="*", type=int, metavar="ID", help="plans, by their numbers")
        parser.add_argument("--all", action="store_true", help="every study")
        parser.add_argument("--site", help="the studies with a port at this terminal, or all under this office")
        parser.add_argument(
            "--policy", default=RECOMMENDED, help="with --all or --site: gain, lifted, headroom or most:TIER"
        )
        parser.add_argument(
            "--accept-losses", action="store_true", help="approve ID although a line loses its paid tier"
        )

    def handle(self, *args: Any, step: str, ids: list[int], site: str | None, **options: Any) -> None:
        if sum(map(bool, (ids, options["all"], site is not None))) != 1 or (ids and step == "draft"):
            raise CommandError("Give one of --all, --site and, unless drafting, the numbers of plans.")
        if ids:
            plans = Plan.objects.in_bulk([pk for pk in ids if 0 < pk < 2**63])
            if missing := [pk for pk in ids if pk not in plans]:
                raise CommandError(f"There is no plan {missing[0]}.")
            outcome = steps.for_plans(step, plans.values(), current_author(), options["accept_losses"])
        else:
            studies = studies_at(None if site is None else site_named(site))
            outcome = steps.for_studies(step, studies, current_author(), options["policy"])
        for plan in outcome.plans:
            self.stdout.write(f"Plan {plan.pk}: {plan.study}")
        self.stdout.write(str(outcome))
        if outcome.refused:
            raise CommandError("\n".join(["Refused:", *outcome.refused]))
