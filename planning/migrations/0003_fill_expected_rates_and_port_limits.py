import math
from typing import Any

import msgspec
from django.db import migrations
from django.db.models import F

BATCH = 500


def fill(apps: Any, schema_editor: Any) -> None:
    """On one channel the expected rate was the promised one. A stored plan keeps the port limits that it exported."""
    columns = [f"{kind}_{way}_mbps" for kind in ("static", "planned") for way in ("down", "up")]
    apps.get_model("planning", "Qualification").objects.update(**{f"expected_{name}": F(name) for name in columns})
    plan_lines = apps.get_model("planning", "PlanLine").objects
    plan_lines.update(expected_down_mbps=F("down_mbps"), expected_up_mbps=F("up_mbps"))
    line_keys = dict(apps.get_model("inventory", "Line").objects.values_list("name", "pk"))
    port_setting = apps.get_model("inventory", "PortSetting")
    for plan in apps.get_model("planning", "Plan").objects.defer("packed_bundle").order_by("approved_at", "pk"):
        lines = list(plan_lines.filter(plan=plan))
        for line in lines:
            line.max_down_kbps = math.ceil(round((line.tier_down_mbps or line.down_mbps) * 1000, 6))
            line.max_up_kbps = math.ceil(round((line.tier_up_mbps or line.up_mbps) * 1000, 6))
        plan_lines.bulk_update(lines, ["max_down_kbps", "max_up_kbps"], batch_size=BATCH)
        if plan.approved_at:
            port_setting.objects.bulk_create(
                port_setting(
                    line_id=line_keys[line.line_name],
                    since=plan.approved_at,
                    packed_limits=msgspec.msgpack.encode([line.down_limits, line.up_limits]),
                )
                for line in lines
                if line.line_name in line_keys
            )


class Migration(migrations.Migration):
    dependencies = [
        ("inventory", "0002_reports_and_plausible_channels"),
        ("planning", "0002_reports_and_plausible_channels"),
    ]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
