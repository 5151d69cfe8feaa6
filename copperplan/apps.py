from django.apps import AppConfig


class CopperplanConfig(AppConfig):
    name = "copperplan"

    def ready(self) -> None:
        from copperplan import sample_history
        from optimizer.queue.handlers import HANDLERS

        HANDLERS[sample_history.JOB_KIND] = sample_history.handle
