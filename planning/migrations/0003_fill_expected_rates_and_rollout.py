"""Gives the records of release 0.1.0 the new columns' values that say what they meant then."""

from typing import Any

import msgspec
from django.db import migrations
from django.db.models import F, FloatField, OuterRef, Subquery
from django.db.models.functions import Cast, Coalesce


def fill_qualifications(apps: Any, schema_editor: Any) -> None:
    """On one channel the expected rate was the promised one."""
    rates = [f"{kind}_{way}_mbps" for kind in ("static", "planned") for way in ("down", "up")]
    apps.get_model("planning", "Qualification").objects.update(
        **{f"expected_{name}": F(name) for name in rates},
        billed=_of_tier(apps, "present_tier", "price"),
    )
    outlooks = apps.get_model("planning", "Outlook").objects
    outlooks.update(wanted_rates=F("wanted_inputs"), shown_rates=F("shown_inputs"))


def fill_plans(apps: Any, schema_editor: Any) -> None:
    """An approved plan counted as loaded."""
    plans, plan_lines = (apps.get_model("planning", name).objects for name in ("Plan", "PlanLine"))
    plans.update(is_capped_at_plan=True)
    plan_lines.update(
        expected_down_mbps=F("down_mbps"),
        expected_up_mbps=F("up_mbps"),
        paid_down_mbps=_of_tier(apps, "present_tier", "down_mbps"),
        paid_up_mbps=_of_tier(apps, "present_tier", "up_mbps"),
    )
    own = plan_lines.filter(pk=OuterRef("plan_line"))
    apps.get_model("planning", "Promise").objects.update(
        tier=Subquery(own.values("tier")), rollout="loaded", loaded_at=Subquery(own.values("plan__approved_at"))
    )
    line_keys = dict(apps.get_model("inventory", "Line").objects.values_list("name", "pk"))
    port_setting = apps.get_model("inventory", "PortSetting")
    for pk, approved_at in plans.exclude(approved_at=None).order_by("approved_at").values_list("pk", "approved_at"):
        port_setting.objects.bulk_create(
            port_setting(line_id=line_keys[name], since=approved_at, packed_limits=msgspec.msgpack.encode(limits))
            for name, *limits in plan_lines.filter(plan=pk).values_list("line_name", "down_limits", "up_limits")
            if name in line_keys
        )


def _of_tier(apps: Any, naming_column: str, column: str) -> Coalesce:
    tier = apps.get_model("inventory", "Tier").objects.filter(name=OuterRef(naming_column))
    return Coalesce(Cast(Subquery(tier.values(column)), FloatField()), 0.0)


class Migration(migrations.Migration):
    dependencies = [("inventory", "0002_reports_and_rollout"), ("planning", "0002_reports_and_rollout")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop) for fill in (fill_qualifications, fill_plans)]
