from django.urls import path

from accounts import company_login, views
from accounts.api import schema

urlpatterns = [
    path("login/company/", company_login.start, name="company-login"),
    path("login/company/done/", company_login.done, name="company-login-done"),
    path("account/", views.account, name="account"),
    path("account/tokens/<int:pk>/revoke/", views.revoke_token, name="revoke-token"),
    path("api/", schema.reference_page, name="api-docs"),
    path("api/schema/", schema.schema_view, name="schema"),
]
