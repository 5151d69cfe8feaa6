"""The DSLAMs that are on record. Their secrets can be written, but never read."""

from contextlib import suppress
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils.decorators import method_decorator
from django.views.decorators.debug import sensitive_post_parameters

from dsm.errors import InputError
from inventory.admin.base import CheckedForm
from inventory.changes import changing, lock_plant
from inventory.dslams import lines_on, rename_on_lines
from inventory.models import Dslam, Make, PushAccess

SECRETS = ("community", "authentication_key", "privacy_key")
PUSH_SECRETS = (*SECRETS, "password", "private_key")
SHORTEST_KEY = 8  # RFC 3414
MAKE_LIMITS = (
    *("max_breakpoints", "max_profiles"),
    *("takes_power", "takes_flat_limit", "takes_upbo", "takes_dpbo", "takes_retransmission"),
)


class _UnshownText(forms.Textarea):
    def format_value(self, value: Any) -> None:
        return None


def _secret(**options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(widget=widget, required=False, max_length=255, help_text="Empty keeps it.", **options)


class DslamForm(CheckedForm):
    community = _secret()
    authentication_key, privacy_key = _secret(min_length=SHORTEST_KEY), _secret(min_length=SHORTEST_KEY)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "first_profile_number" in self.fields:
            self.fields["first_profile_number"].required = False
        if not self.instance.host:
            self.initial["is_polled"] = True  # from the moment that it gets one

    def clean_first_profile_number(self) -> int:
        return self.cleaned_data["first_profile_number"] or self.instance.first_profile_number

    def records(self) -> list[Any]:
        if not self.instance.pk or "name" not in self.changed_data:
            return [self.instance]
        lines = list(lines_on(self.initial["name"]).select_related("port", "end", "vectoring_group"))
        for line in lines:
            line.dslam = self.instance.name
        return [self.instance, *lines]

    def clean(self) -> None:
        data, kept = self.cleaned_data, dict[str, str]()
        if not data.get("host"):
            if "host" not in self.errors and any(data.get(name) for name in SECRETS):
                self.add_error("host", "A host is required with a community or a key.")
            self.instance.sealed_secrets, self.instance.has_failed = b"", False
            return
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
    list_display = ["name", "site", "make", "host", "version", "is_polled", "polled_at", "outcome"]
    list_select_related = ["site"]
    list_filter = ["make", "has_failed", "is_polled"]
    search_fields = ["name", "site__name", "host"]
    autocomplete_fields = ["site"]

    def get_fieldsets(self, request: HttpRequest, obj: Dslam | None = None) -> list[Any]:
        record = (
            None,
            {
                "fields": [
                    "name",
                    "site",
                    "make",
                    "max_breakpoints",
                    "max_profiles",
                    "other_profiles",
                    "first_profile_number",
                ]
            },
        )
        address = ("Polling", {"fields": ["host", "port", "version", "is_polled"]})
        if obj and not self.has_change_permission(request, obj):
            return [record, address]
        v3 = ["user", "authentication", "authentication_key", "privacy", "privacy_key", "context"]
        return [record, address, ("SNMP v2c", {"fields": ["community"]}), ("SNMP v3", {"fields": v3})]

    @method_decorator(sensitive_post_parameters(*SECRETS))
    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if request.method != "POST":
            return super().changeform_view(request, *args, **kwargs)
        with changing():
            lock_plant()  # before the record is read
            return super().changeform_view(request, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Dslam, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if change and "name" in form.changed_data:
            rename_on_lines(form.initial["name"], obj.name)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        if db_field.is_relation:
            field.widget.can_delete_related = False  # its red cross reads as "clear", but deletes the site
        return field


class PushAccessForm(forms.ModelForm):
    community, password = _secret(), _secret(strip=False)
    authentication_key, privacy_key = _secret(min_length=SHORTEST_KEY), _secret(min_length=SHORTEST_KEY)
    private_key = forms.CharField(
        widget=_UnshownText({"rows": 3}), required=False, help_text="In place of a password. Empty keeps it."
    )

    def clean(self) -> None:
        data, kept = self.cleaned_data, dict[str, str]()
        is_netconf = data.get("protocol") == PushAccess.Protocol.NETCONF
        if "port" not in self.errors:
            data["port"] = data.get("port") or PushAccess.USUAL_PORTS.get(data.get("protocol", ""), 830)
        # Or whoever may edit the address could have the secrets sent to them.
        if all(
            data.get(name) == self.initial.get(name) for name in ("host", "port", "protocol", "host_key", "version")
        ):
            with suppress(InputError):
                kept = self.instance.secrets()
        secrets = kept | {name: data[name] for name in PUSH_SECRETS if data.get(name)}
        if is_netconf:
            needed = "private_key" if "private_key" in secrets else "password"
            if not PushAccess(host_key=data.get("host_key", "")).public_key:
                self.add_error("host_key", "NETCONF needs it, such as: ssh-ed25519 AAAAC3Nz...")
        else:
            needed = "community" if data.get("version") == "2c" else "authentication_key"
        if needed not in secrets and needed not in self.errors:
            self.add_error(needed, "Enter it. Secrets are not kept for another address.")
        if needed != "community" and not data.get("user"):
            self.add_error("user", "This protocol needs a user.")
        self.instance.seal(secrets)


@admin.register(PushAccess)
class PushAccessAdmin(admin.ModelAdmin):
    form = PushAccessForm
    list_display = ["dslam", "is_allowed", "is_nightly", "protocol", "host"]
    autocomplete_fields = ["dslam"]

    def get_fieldsets(self, request: HttpRequest, obj: PushAccess | None = None) -> list[Any]:
        access = (None, {"fields": ["dslam", "is_allowed", "is_nightly", "protocol", "host", "port", "user"]})
        if obj and not self.has_change_permission(request, obj):
            return [access]
        snmp = ["version", "community", "authentication", "authentication_key", "privacy", "privacy_key", "context"]
        return [access, ("NETCONF", {"fields": ["host_key", "password", "private_key"]}), ("SNMP", {"fields": snmp})]

    @method_decorator(sensitive_post_parameters(*PUSH_SECRETS))
    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return super().changeform_view(request, *args, **kwargs)


class MakeForm(forms.ModelForm):
    def clean_template(self) -> str:
        from jinja2 import Environment, TemplateSyntaxError  # slow to load

        try:
            Environment().parse(template := self.cleaned_data["template"])
        except TemplateSyntaxError as error:
            raise forms.ValidationError(f"Line {error.lineno}: {error.message}") from None
        return template.replace("\r\n", "\n") + "\n" * bool(template)


@admin.register(Make)
class MakeAdmin(admin.ModelAdmin):
    form = MakeForm
    fields = (*MAKE_LIMITS, "template")
    list_display = ("name", *MAKE_LIMITS)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Make | None = None) -> bool:
        return False
