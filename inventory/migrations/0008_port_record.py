import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("inventory", "0007_dslam_records"),
    ]

    operations = [
        migrations.CreateModel(
            name="StoredSettings",
            fields=[
                ("key", models.CharField(max_length=16, primary_key=True, serialize=False)),
                ("packed", models.BinaryField()),
            ],
            options={
                "verbose_name_plural": "stored settings",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Port",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("dslam", models.CharField(blank=True, max_length=100)),
                ("name", models.CharField(blank=True, max_length=100)),
                (
                    "line_since",
                    models.DateTimeField(help_text="Null if neither it nor its line had another before.", null=True),
                ),
                ("reason", models.CharField(blank=True, max_length=100)),
                ("intended_by", models.CharField(blank=True, max_length=160)),
                (
                    "marked_at",
                    models.DateTimeField(help_text="Of the latest mark, even one that changed nothing.", null=True),
                ),
                (
                    "awaits_file",
                    models.BooleanField(
                        default=False, help_text="A mark has passed it over, as no file held its change."
                    ),
                ),
                (
                    "line",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="port_record",
                        to="inventory.line",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="inventory.site"
                    ),
                ),
                (
                    "exported",
                    models.ForeignKey(
                        db_index=False,
                        help_text="What a file has held for it since it was last marked.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="inventory.storedsettings",
                    ),
                ),
                (
                    "intended",
                    models.ForeignKey(
                        db_index=False,
                        help_text="Written by planning.ports.intent.intend alone.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="inventory.storedsettings",
                    ),
                ),
                (
                    "loaded",
                    models.ForeignKey(
                        db_index=False,
                        help_text="The end of its history; null if that is unknown.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="inventory.storedsettings",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="PortHistory",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("since", models.DateTimeField()),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("marked", "Marked as loaded"),
                            ("read-back", "Read back"),
                            ("inferred", "Inferred from a report"),
                        ],
                        default="marked",
                        max_length=10,
                    ),
                ),
                ("author", models.CharField(blank=True, max_length=160)),
                (
                    "report_s",
                    models.FloatField(help_text="Unix time of the report that shows a mark to be wrong.", null=True),
                ),
                (
                    "line",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="port_settings",
                        to="inventory.line",
                    ),
                ),
                (
                    "port",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="history", to="inventory.port"
                    ),
                ),
                (
                    "settings",
                    models.ForeignKey(
                        db_index=False,
                        help_text="Null where they are unknown again.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="inventory.storedsettings",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "port histories",
                "ordering": ["since", "pk"],
                "default_permissions": (),
            },
        ),
    ]
