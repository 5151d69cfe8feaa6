"""Who may do what. Each role includes those below it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from django.conf import settings
from django.contrib.auth.models import AnonymousUser, Group, Permission, User
from django.core.exceptions import PermissionDenied
from django.db import models, transaction
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

View = Callable[..., Any]
PUSH_PERMISSION = "planning.send_push"  # no role has it


class Role(models.IntegerChoices):
    """The label of each is the name of its Django group."""

    VIEWER = 1, "Viewer"
    PLANNER = 2, "Planner"
    ADMIN = 3, "Admin"


def role_of(user: User) -> Role:
    if user.is_superuser:
        return Role.ADMIN
    models.prefetch_related_objects([user], "groups")  # one query, however often a request asks
    names = {group.name for group in user.groups.all()}
    return max((role for role in Role if role.label in names), default=Role.VIEWER)


def has_role(user: User | AnonymousUser, role: Role) -> bool:
    if not isinstance(user, User) or not user.is_active:
        return False
    return role == Role.VIEWER or role_of(user) >= role


def may_push(user: User | AnonymousUser) -> bool:
    return has_role(user, Role.PLANNER) and user.has_perm(PUSH_PERMISSION)


def allow_pushing(user: User, is_allowed: bool) -> None:
    app, codename = PUSH_PERMISSION.split(".")
    permission = Permission.objects.get(content_type__app_label=app, codename=codename)
    (user.user_permissions.add if is_allowed else user.user_permissions.remove)(permission)


@transaction.atomic
def set_role(user: User, role: Role) -> None:
    user.groups.remove(*Group.objects.filter(name__in=Role.labels))
    user.groups.add(Group.objects.get_or_create(name=role.label)[0])
    user.is_staff = role == Role.ADMIN  # opens the admin site
    user.is_superuser &= role == Role.ADMIN
    user.save(update_fields=["is_staff", "is_superuser"])


def refusal(role: Role) -> str:
    return f"This needs the {role.label.lower()} role. An admin can change your role."


def role_required(role: Role) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            if not has_role(request.user, role):
                raise PermissionDenied(refusal(role))
            return view(request, *args, **kwargs)

        return guarded

    return decorate


def template_context(request: HttpRequest) -> dict[str, Any]:
    user = getattr(request, "user", AnonymousUser())  # an error page may be drawn before authentication
    return {
        "can_plan": SimpleLazyObject(lambda: has_role(user, Role.PLANNER)),
        "can_admin": SimpleLazyObject(lambda: has_role(user, Role.ADMIN)),
        "has_company_login": bool(settings.OIDC_ISSUER),
    }


def user_of(request: HttpRequest) -> User:
    return cast(User, request.user)  # every page needs a login
