"""The list of polled DSLAMs. Their secrets can be written, but never read."""

from contextlib import suppress
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters

from dsm.errors import InputError
from inventory.models import Dslam

SECRETS = ("community", "authentication_key", "privacy_key")
SHORTEST_KEY = 8  # RFC 3414


def _secret(**options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(widget=widget, required=False, max_length=255, help_text="Empty keeps it.", **options)


class DslamForm(forms.ModelForm):
    community = _secret()
    authentication_key, privacy_key = _secret(min_length=SHORTEST_KEY), _secret(min_length=SHORTEST_KEY)

    def clean(self) -> None:
        data, kept = self.cleaned_data, dict[str, str]()
        # Or whoever may edit the address could have the secrets sent to them.
        if not {"host", "port"} & set(self.changed_data):
            with suppress(InputError):
                kept = self.instance.secrets()
        secrets = kept | {name: data[name] for name in SECRETS if data.get(name)}
        needed = ["community"] if data.get("version") == "2c" else ["authentication_key"] * ("privacy_key" in secrets)
        if self.instance.pk and not kept and self.instance.sealed_secrets and not secrets:
            needed = ["community" if data.get("version") == "2c" else "authentication_key"]
        for name in (name for name in needed if name not in secrets and name not in self.errors):
            self.add_error(name, "Enter it. Secrets are not kept for another address.")
        if data.get("version") == "3" and not data.get("user"):
            self.add_error("user", "SNMP v3 needs a user.")
        self.instance.seal(secrets)


@admin.register(Dslam)
class DslamAdmin(admin.ModelAdmin):
    form = DslamForm
    list_display = ["name", "host", "version", "is_polled", "polled_at", "outcome"]
    list_filter = ["has_failed", "is_polled"]
    search_fields = ["name", "host"]

    def get_fieldsets(self, request: HttpRequest, obj: Dslam | None = None) -> list[Any]:
        address = (None, {"fields": ["name", "host", "port", "version", "is_polled"]})
        if obj and not self.has_change_permission(request, obj):
            return [address]
        v3 = ["user", "authentication", "authentication_key", "privacy", "privacy_key", "context"]
        return [address, ("SNMP v2c", {"fields": ["community"]}), ("SNMP v3", {"fields": v3})]

    @method_decorator(sensitive_post_parameters(*SECRETS))
    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return super().changeform_view(request, *args, **kwargs)
