from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.api import history, line_reports, measurements, transfer
from inventory.api.endpoints import RECORDS

router = SimpleRouter()
for prefix, viewset in RECORDS.items():
    router.register(prefix, viewset, basename=f"api-{prefix}")

urlpatterns = [
    *router.urls,
    path("contradictions/", measurements.Contradictions.as_view()),
    path("line-reports/", line_reports.LineReports.as_view()),
    path("line-reports/remove/", line_reports.ReportRemoval.as_view()),
    path("history/", history.History.as_view()),
    path("import/", transfer.Import.as_view()),
    path("export/plant.xlsx", transfer.WorkbookExport.as_view()),
    path("export/plant.zip", transfer.CsvExport.as_view()),
]
