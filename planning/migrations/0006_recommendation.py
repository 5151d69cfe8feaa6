from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("planning", "0005_longest_payback")]

    operations = [
        migrations.RenameModel("Outlook", "Recommendation"),
        migrations.AlterField(
            "recommendation",
            "study",
            models.OneToOneField(
                "optimizer.study", models.CASCADE, primary_key=True, serialize=False, related_name="recommendation"
            ),
        ),
    ]
