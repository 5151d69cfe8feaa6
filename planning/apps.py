from django.apps import AppConfig


class PlanningConfig(AppConfig):
    name = "planning"

    def ready(self) -> None:
        from inventory import changes, holds, uploads
        from optimizer import signals
        from optimizer.queue.handlers import HANDLERS
        from planning.dslams import drift, limit_costs, pushing
        from planning.faults import searching, webhook
        from planning.offers import asking
        from planning.plans import drafting
        from planning.ports import states
        from planning.qualification import confidence, renaming, standing, updating
        from planning.rollout import nightly_report, orders, reporting
        from planning.scenarios import applying, trying
        from planning.scenarios.investment import evaluating, scenarios

        changes.renamed.connect(renaming.on_renamed)
        changes.reports_arriving.connect(reporting.on_reports)
        holds.tiers_confirmed.connect(orders.on_tiers_confirmed)
        signals.studies_checked.connect(states.on_studies_checked)  # first: qualifications rest on the states
        changes.reports_arriving.connect(standing.on_reports)
        signals.rates_moved.connect(standing.on_rates_moved)
        signals.studies_checked.connect(updating.on_studies_checked)
        signals.regrouped.connect(drafting.on_regrouped)
        signals.studies_checked.connect(limit_costs.on_studies_checked)
        changes.settings_polled.connect(drift.on_settings_polled)
        signals.night_checked.connect(pushing.on_night_checked)
        HANDLERS.update({module.JOB_KIND: module.handle for module in (limit_costs, pushing)})
        signals.run_stored.connect(updating.on_run_stored)
        signals.night_checked.connect(nightly_report.on_night_checked)
        uploads.upload_starting.connect(applying.on_upload_starting)
        HANDLERS["what-if"] = HANDLERS["catalogue"] = trying.handle
        searching.listen()
        HANDLERS.update({module.JOB_KIND: module.handle for module in (searching, webhook)})
        HANDLERS[evaluating.JOB_KIND] = scenarios.handle_site
        HANDLERS.update(
            {module.JOB_KIND: module.handle for module in (asking, confidence, nightly_report, updating, scenarios)}
        )
