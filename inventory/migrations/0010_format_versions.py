from django.db import migrations

from inventory.migrations._versions import add_version


class Migration(migrations.Migration):
    dependencies = [("inventory", "0009_fill_port_record")]

    operations = [
        add_version("inventory_reporthistory", "packed_reports"),
        add_version("inventory_reporthistory", "packed_evidence"),
        add_version("inventory_reporthistory", "packed_former_evidence"),
        add_version("inventory_channelestimate", "levels"),
        add_version("inventory_plantupload", "files"),
        add_version("inventory_plantupload", "packed_answer"),
    ]
