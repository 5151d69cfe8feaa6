from django.apps import AppConfig


class CopperplanConfig(AppConfig):
    name = "copperplan"

    def ready(self) -> None:
        from copperplan import sample_history, uploading
        from inventory.uploads import upload_waiting
        from optimizer.queue.handlers import HANDLERS

        HANDLERS[sample_history.JOB_KIND] = sample_history.handle
        HANDLERS[uploading.JOB_KIND] = uploading.handle
        upload_waiting.connect(uploading.queue)
