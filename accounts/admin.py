"""Users, each with one role, and their tokens."""

from typing import Any

from axes.admin import AccessFailureLog, AccessLog
from django import forms
from django.apps import apps
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.forms import AdminUserCreationForm, UserChangeForm
from django.contrib.auth.models import Group, User
from django.http import HttpRequest

from accounts.models import Token
from accounts.roles import PUSH_PERMISSION, Role, allow_pushing, role_of, set_role

admin.site.unregister([User, Group])  # the groups are the roles, and migrations set their permissions
admin.site.unregister([AccessFailureLog, AccessLog])  # neither is kept
# django-q's pages would let a superuser schedule any Python function.
admin.site.unregister(list(filter(admin.site.is_registered, apps.get_app_config("django_q").get_models())))
# The admin site sorts its sections by name, so these follow the plant's.
apps.get_app_config("auth").verbose_name = "Users"
apps.get_app_config("accounts").verbose_name = "Users' API tokens"
apps.get_app_config("axes").verbose_name = "Users' failed logins"


def _role_field() -> forms.Field:
    return forms.TypedChoiceField(
        choices=Role.choices,
        coerce=lambda value: Role(int(value)),
        initial=Role.VIEWER,
        help_text="Viewers read. Planners also run studies and make plans. Admins also change the plant and users.",
    )


def _outranks(user: User | None, editor: Any) -> bool:
    """An admin who could set a superuser's password could become one."""
    return user is not None and user.is_superuser and not editor.is_superuser


class NewUserForm(AdminUserCreationForm):
    role = _role_field()


class UserForm(UserChangeForm):
    role = _role_field()
    may_push = forms.BooleanField(required=False, help_text="Lets a planner or an admin send settings to DSLAMs.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["role"] = role_of(self.instance)
        self.initial["may_push"] = self.instance.has_perm(PUSH_PERMISSION)


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin):
    """Admins cannot demote, deactivate or delete themselves, so one always remains."""

    form = UserForm
    add_form = NewUserForm
    list_display = ["username", "role", "first_name", "last_name", "is_active", "last_login"]
    list_filter = ["groups", "is_active"]
    readonly_fields = ["last_login"]
    fieldsets = [
        (None, {"fields": ["username", "password", "role", "may_push", "is_active", "last_login"]}),
        ("Person", {"fields": ["first_name", "last_name", "email"]}),
    ]
    add_fieldsets = [(None, {"fields": ["username", "role", "usable_password", "password1", "password2"]})]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related("groups")

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        form = super().get_form(request, obj, change=change, **kwargs)
        if obj == request.user:
            form.base_fields["role"] = _role_field()  # the declared one is shared by all requests
            for name in ("role", "is_active"):
                form.base_fields[name].disabled = True
                form.base_fields[name].help_text = "Only another admin can change this."
        return form

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not _outranks(obj, request.user) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return obj != request.user and not _outranks(obj, request.user) and super().has_delete_permission(request, obj)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        set_role(form.instance, form.cleaned_data["role"])
        if "may_push" in form.changed_data:
            allow_pushing(form.instance, form.cleaned_data["may_push"])

    def role(self, user: User) -> str:
        return role_of(user).label


@admin.register(Token)
class TokenAdmin(admin.ModelAdmin):
    """To see and to revoke. A token is made by its user, or by `copperplan token`."""

    list_display = ["name", "user", "starts_with", "read_only", "expires_at", "last_used_at"]
    list_select_related = ["user"]
    search_fields = ["name", "user__username", "starts_with"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Token | None = None) -> bool:
        return False
