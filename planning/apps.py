from django.apps import AppConfig


class PlanningConfig(AppConfig):
    name = "planning"

    def ready(self) -> None:
        from inventory import changes
        from optimizer import signals
        from optimizer.queue.handlers import HANDLERS
        from planning import nightly_report, outlook
        from planning.investment import evaluating, scenarios
        from planning.plans import confidence
        from planning.regions import asking
        from planning.rollout import renaming, verification
        from planning.scenarios import catalogues
        from planning.what_ifs import what_if

        changes.renamed.connect(renaming.on_renamed)
        changes.reports_arriving.connect(verification.on_reports)
        signals.studies_checked.connect(outlook.on_studies_checked)
        signals.run_stored.connect(outlook.on_run_stored)
        signals.night_checked.connect(nightly_report.on_night_checked)
        HANDLERS[evaluating.JOB_KIND] = scenarios.handle_site
        HANDLERS.update(
            {
                module.JOB_KIND: module.handle
                for module in (asking, catalogues, confidence, nightly_report, outlook, scenarios, what_if)
            }
        )
