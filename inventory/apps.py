from django.apps import AppConfig
from django.db.models.signals import post_delete, post_migrate


class InventoryConfig(AppConfig):
    name = "inventory"
    verbose_name = "Plant"

    def ready(self) -> None:
        from inventory import holds
        from inventory.changes import plant_changed, renamed
        from inventory.library import add_missing_builtins, add_missing_makes
        from inventory.measurements.flags import check_measured_lines
        from inventory.ports import seating
        from inventory.reports.removing import on_estimate_deleted

        post_migrate.connect(add_missing_builtins, sender=self)
        post_migrate.connect(add_missing_makes, sender=self)
        post_delete.connect(on_estimate_deleted, sender=self.get_model("ChannelEstimate"))
        plant_changed.connect(check_measured_lines)
        for module in (holds, seating):
            renamed.connect(module.follow_dslam_names, sender=self.get_model("Dslam"))
