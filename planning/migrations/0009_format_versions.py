from django.db import migrations

from inventory.migrations._versions import add_version


class Migration(migrations.Migration):
    dependencies = [("planning", "0008_port_record")]

    operations = [
        add_version("planning_qualification", "packed_limits"),
    ]
