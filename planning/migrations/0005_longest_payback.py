from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("planning", "0004_bonds_places_and_projects"),
    ]

    operations = [
        migrations.AddField(
            model_name="scenario",
            name="longest_payback",
            field=models.FloatField(help_text="Of any chosen project, in billing periods.", null=True),
        ),
    ]
