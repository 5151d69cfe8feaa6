from planning.models.diagnoses import LineDiagnosis
from planning.models.dslams import LimitCost, ProfileNumber, Push
from planning.models.enquiries import Enquiry
from planning.models.faults import Fault, FaultEvent, FaultLine, FaultSearch
from planning.models.investment import Scenario, SiteProjects
from planning.models.plans import Plan, PlanLine, Promise
from planning.models.programmes import Programme
from planning.models.recommendations import Confidence, NightlyReport, Qualification, Recommendation
from planning.models.rollout import ChangeSet, ExportedFile, Order
from planning.models.scenarios import CatalogueScenario, WhatIf
from planning.models.stability import Remedy, Rollback, Stability
from planning.models.works import PlannedWork

Outlook = Recommendation  # its released name

__all__ = [
    "CatalogueScenario",
    "ChangeSet",
    "Confidence",
    "Enquiry",
    "ExportedFile",
    "Fault",
    "FaultEvent",
    "FaultLine",
    "FaultSearch",
    "LimitCost",
    "LineDiagnosis",
    "NightlyReport",
    "Order",
    "Outlook",
    "Plan",
    "PlanLine",
    "PlannedWork",
    "ProfileNumber",
    "Programme",
    "Promise",
    "Push",
    "Qualification",
    "Recommendation",
    "Remedy",
    "Rollback",
    "Scenario",
    "SiteProjects",
    "Stability",
    "WhatIf",
]
