from django.apps import AppConfig


class OptimizerConfig(AppConfig):
    name = "optimizer"

    def ready(self) -> None:
        from inventory.changes import lines_reported, plant_changed, renamed
        from optimizer import learning, nightly, polling, runs, signals, sync
        from optimizer.queue import catching_up
        from optimizer.queue.handlers import HANDLERS

        plant_changed.connect(sync.note_change)
        renamed.connect(sync.follow_renaming)
        lines_reported.connect(learning.queue)
        signals.everything_checked.connect(learning.queue_if_outdated)
        HANDLERS[learning.JOB_KIND] = learning.handle
        HANDLERS[polling.JOB_KIND] = polling.handle
        HANDLERS[runs.JOB_KIND] = runs.compute_run
        HANDLERS[nightly.JOB_KIND] = nightly.check_everything
        HANDLERS[catching_up.JOB_KIND] = catching_up.handle
