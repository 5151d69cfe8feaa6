from rest_framework.routers import SimpleRouter

from planning.api import orders, programmes, rollout, views
from planning.api.addresses import AddressViewSet
from planning.api.faults import FaultViewSet
from planning.api.scenarios import ScenarioViewSet

router = SimpleRouter()
router.register("studies", views.StudyViewSet, "api-study")
router.register("runs", views.RunViewSet, "api-run")
router.register("points", views.PointViewSet, "api-point")
router.register("scenarios", ScenarioViewSet, "api-scenario")
router.register("jobs", views.JobViewSet, "api-job")
router.register("plans", views.PlanViewSet, "api-plan")
router.register("rollout", rollout.RolloutViewSet, "api-rollout")
router.register("ports", rollout.PortsViewSet, "api-ports")
router.register("change-sets", rollout.ChangeSetViewSet, "api-change-set")
router.register("orders", orders.OrderViewSet, "api-order")
router.register("programmes", programmes.ProgrammeViewSet, "api-programme")
router.register("planned-work", programmes.PlannedWorkViewSet, "api-planned-work")
router.register("addresses", AddressViewSet, "api-address")
router.register("qualifications", views.QualificationViewSet, "api-qualification")
router.register("faults", FaultViewSet, "api-fault")
router.register("diagnoses", views.DiagnosisViewSet, "api-diagnosis")
router.register("nightly-reports", views.NightlyReportViewSet, "api-nightly-report")

urlpatterns = router.urls
