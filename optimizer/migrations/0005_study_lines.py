from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("optimizer", "0004_bonds_places_and_projects")]

    operations = [
        migrations.AlterModelTable(name="member", table="optimizer_member"),
        migrations.RenameModel(old_name="Member", new_name="StudyLine"),
    ]
