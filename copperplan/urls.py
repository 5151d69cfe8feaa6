from django.contrib import admin
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LoginView, LogoutView
from django.urls import include, path
from django.views.generic import RedirectView

from copperplan.examples import examples
from copperplan.guide import guide
from copperplan.uploading import progress_page

admin.site.site_header = admin.site.site_title = "Copperplan"
admin.site.index_title = "Plant and users"

handler400 = "accounts.errors.bad_request"
handler403 = "accounts.errors.forbidden"
handler404 = "accounts.errors.not_found"
handler500 = "accounts.errors.server_error"

urlpatterns = [
    path("login/", LoginView.as_view(template_name="login.html"), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("favicon.ico", login_not_required(RedirectView.as_view(url="/static/planning/icon.svg"))),
    path("guide/<path:name>", guide, name="guide"),
    path("examples.zip", examples, name="examples"),
    path("uploads/<int:pk>/", progress_page, name="upload-progress"),
    path("admin/", admin.site.urls),
    path("", include("accounts.urls")),
    path("", include("copperplan.monitoring.urls")),
    path("api/", include("inventory.api.urls")),
    path("", include("inventory.measurements.urls")),
    path("", include("planning.api.tmf645.views")),
    path("", include("planning.urls")),
]
