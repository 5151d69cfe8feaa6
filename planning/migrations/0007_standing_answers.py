from typing import Any

import django.utils.timezone
from django.db import migrations, models
from django.db.models import F, OuterRef, Subquery


def fill(apps: Any, schema_editor: Any) -> None:
    """Nothing is known of the changes since an answer that is out of date already."""
    rows, studies = apps.get_model("planning", "Qualification").objects, apps.get_model("optimizer", "Study").objects
    rows.update(as_of=Subquery(studies.filter(pk=OuterRef("study")).values("changed_at")))
    rows.exclude(study__recommendation__shown_rates=F("study__recommendation__wanted_rates")).update(is_withheld=True)


class Migration(migrations.Migration):
    dependencies = [
        ("planning", "0006_recommendation"),
    ]

    operations = [
        migrations.AddField(
            model_name="qualification",
            name="as_of",
            field=models.DateTimeField(default=django.utils.timezone.now, help_text="When it was worked out."),
        ),
        migrations.AddField(
            model_name="qualification",
            name="is_withheld",
            field=models.BooleanField(default=False, help_text="A change since then could have made it untrue."),
        ),
        migrations.AddField(
            model_name="qualification",
            name="reach_down_mbps",
            field=models.FloatField(help_text="If it alone ordered, and no less than static.", null=True),
        ),
        migrations.AddField(
            model_name="qualification",
            name="reach_up_mbps",
            field=models.FloatField(null=True),
        ),
        migrations.RunPython(fill, migrations.RunPython.noop),
    ]
