import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("optimizer", "0005_study_lines"),
    ]

    operations = [
        migrations.AddField(
            model_name="pendingchange",
            name="risks_every_line",
            field=models.BooleanField(default=True, help_text="Or else only its lines at risk."),
        ),
        migrations.CreateModel(
            name="LineAtRisk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("line_name", models.CharField(db_index=True, max_length=100)),
                (
                    "change",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="lines_at_risk",
                        to="optimizer.pendingchange",
                    ),
                ),
            ],
        ),
    ]
