from planning.models.diagnoses import LineDiagnosis
from planning.models.investment import Scenario, SiteProjects
from planning.models.outlook import Confidence, NightlyReport, Outlook, Qualification
from planning.models.plans import Plan, PlanLine, Promise
from planning.models.scenarios import CatalogueScenario
from planning.models.what_if import WhatIf

__all__ = [
    "CatalogueScenario",
    "Confidence",
    "LineDiagnosis",
    "NightlyReport",
    "Outlook",
    "Plan",
    "PlanLine",
    "Promise",
    "Qualification",
    "Scenario",
    "SiteProjects",
    "WhatIf",
]
