from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


def keep_proofs(apps: Any, schema_editor: Any) -> None:
    """Until their next report, verified lines may be sold what they could be."""
    apps.get_model("planning", "Promise").objects.filter(rollout="verified").update(shows_headroom=True)


class Migration(migrations.Migration):
    dependencies = [
        ("inventory", "0008_port_record"),
        ("planning", "0007_standing_answers"),
    ]

    operations = [
        migrations.CreateModel(
            name="ChangeSet",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("dslam", models.CharField(db_index=True, max_length=100)),
                ("packed_changes", models.BinaryField()),
                ("digest", models.CharField(db_index=True, max_length=32)),
                ("port_count", models.PositiveIntegerField()),
                ("reason", models.CharField(max_length=400)),
                ("author", models.CharField(max_length=400)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("exported_at", models.DateTimeField(help_text="When a file first held it.", null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("loaded", "Loaded"),
                            ("failed", "Failed"),
                            ("superseded", "Superseded"),
                        ],
                        db_index=True,
                        default="open",
                        max_length=10,
                    ),
                ),
                ("marked_by", models.CharField(blank=True, max_length=160)),
                ("marked_at", models.DateTimeField(null=True)),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="ExportedFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("digest", models.CharField(db_index=True, max_length=64)),
                ("dslams", models.TextField(help_text="Two DSLAMs can get the very same file.")),
                ("packed_rows", models.BinaryField(help_text="A list of planning.rollout.loading.Row.")),
                ("exported_at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.AddField(
            model_name="plan",
            name="approved_as",
            field=models.CharField(blank=True, help_text="A digest of the policy and what it saw.", max_length=32),
        ),
        migrations.AddField(
            model_name="promise",
            name="shows_headroom",
            field=models.BooleanField(default=False, help_text="Those are attainable rates, which no limit caps."),
        ),
        migrations.AddField(
            model_name="recommendation",
            name="port_inputs",
            field=models.CharField(blank=True, help_text="Of the intended settings of its ports.", max_length=32),
        ),
        migrations.AlterField(
            model_name="plan",
            name="kept_rooms",
            field=models.JSONField(default=list, help_text="A list of dsm.assignment.room.Room."),
        ),
        migrations.AlterField(
            model_name="promise",
            name="rollout",
            field=models.CharField(
                choices=[
                    ("approved", "Approved, not loaded"),
                    ("loaded", "Loaded, awaiting a report"),
                    ("verified", "Verified"),
                    ("short", "Short of its tier"),
                    ("not-set", "Seems not to have its settings"),
                    ("no-sync", "Has lost sync"),
                ],
                db_index=True,
                default="approved",
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "title",
                    models.CharField(
                        help_text="As it was booked, since lines and tiers may be deleted.", max_length=210
                    ),
                ),
                (
                    "reference",
                    models.CharField(blank=True, help_text="The caller's own. It books once.", max_length=100),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("booked", "Booked"),
                            ("on-port", "On the port"),
                            ("confirmed", "Confirmed by billing"),
                            ("cancelled", "Cancelled"),
                            ("replaced", "Replaced"),
                        ],
                        db_index=True,
                        default="booked",
                        max_length=10,
                    ),
                ),
                ("booked_by", models.CharField(max_length=160)),
                ("booked_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("on_port_at", models.DateTimeField(null=True)),
                ("confirmed_at", models.DateTimeField(null=True)),
                ("cancelled_by", models.CharField(blank=True, max_length=160)),
                ("cancelled_at", models.DateTimeField(null=True)),
                (
                    "line",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="orders",
                        to="inventory.line",
                    ),
                ),
                (
                    "plan",
                    models.ForeignKey(
                        help_text="Approved by the booking.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="planning.plan",
                    ),
                ),
                (
                    "previous_tier",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="inventory.tier"
                    ),
                ),
                (
                    "previous_wish",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="inventory.tier"
                    ),
                ),
                (
                    "tier",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="inventory.tier"
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("reference", ""), _negated=True),
                        fields=("reference",),
                        name="one_order_a_reference",
                    )
                ],
            },
        ),
        migrations.RunPython(keep_proofs, migrations.RunPython.noop),
    ]
