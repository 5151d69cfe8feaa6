from django.urls import path

from inventory.measurements import views

urlpatterns = [
    path("lines/<int:pk>/", views.line_page, name="line"),
    path("lines/<int:pk>/reports/remove/", views.remove_report, name="remove_report"),
    path("measurements/", views.measured_lines, name="measurements"),
    path("measurements/upload/", views.upload, name="upload_captures"),
]
