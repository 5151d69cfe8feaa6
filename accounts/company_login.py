"""Logging in by OpenID Connect. The provider's groups decide the role, anew at each login."""

import logging
import re
from collections.abc import Mapping
from itertools import count
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import User
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from accounts.models import CompanyAccount
from accounts.roles import Role, set_role

log = logging.getLogger(__name__)
TIMEOUT_S = 10
_NEXT = "after_company_login"


@login_not_required
def start(request: HttpRequest) -> HttpResponse:
    provider, wanted = _provider(), request.GET.get("next", "")
    request.session[_NEXT] = wanted if url_has_allowed_host_and_scheme(wanted, None) else "/"
    back = reverse("company-login-done")
    try:
        address = settings.PUBLIC_URL.geturl() + back if settings.PUBLIC_URL else request.build_absolute_uri(back)
        return provider.authorize_redirect(request, address)
    except _faults() as error:
        return _failed(request, error)


@login_not_required
def done(request: HttpRequest) -> HttpResponse:
    provider = _provider()
    expected = {"iss": [settings.OIDC_ISSUER], "aud": [settings.OIDC_CLIENT_ID]}
    try:
        options = {claim: {"essential": True, "values": values} for claim, values in expected.items()}
        token = provider.authorize_access_token(request, claims_options=options)
        claims = dict(token["userinfo"])  # of the ID token
        if _groups_in(claims) is None and provider.server_metadata.get("userinfo_endpoint"):
            claims = dict(provider.userinfo(token=token)) | claims
    except _faults() as error:
        return _failed(request, error)
    if not (user := _user_for(claims)):
        messages.error(request, "Your company account is in no group that may use Copperplan. Ask an admin.")
    elif not user.is_active:
        messages.error(request, "Your account here has been deactivated. Ask an admin.")
    else:
        wanted = request.session.pop(_NEXT, "/")
        auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
        return redirect(wanted if wanted.startswith("/") else "/")
    return redirect("login")


def _provider() -> Any:
    if not settings.OIDC_ISSUER:
        raise Http404
    from authlib.integrations.django_client import OAuth  # slow to load

    return OAuth().register(
        "company",
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET,
        server_metadata_url=f"{settings.OIDC_ISSUER.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={
            "scope": " ".join(dict.fromkeys(["openid", *settings.OIDC_SCOPES.split()])),
            "code_challenge_method": "S256",
            "default_timeout": TIMEOUT_S,
        },
    )


def _faults() -> tuple[type[Exception], ...]:
    from authlib.common.errors import AuthlibBaseError
    from joserfc.errors import JoseError

    return AuthlibBaseError, JoseError, OSError, ValueError, KeyError, RuntimeError


def _failed(request: HttpRequest, error: Exception) -> HttpResponse:
    log.warning("A company login has failed: %r", error)
    messages.error(
        request, "The company login did not succeed. Try again; if it stays, the server's log has the cause."
    )
    return redirect("login")


def _groups_in(claims: Mapping[str, Any]) -> list[str] | None:
    """The claim's name may be a path, such as realm_access.roles."""
    found: Any = claims
    name = settings.OIDC_GROUPS_CLAIM
    for part in [name] if name in claims else name.split("."):
        found = found.get(part) if isinstance(found, Mapping) else None
    return None if found is None else list(map(str, found if isinstance(found, list) else [found]))


@transaction.atomic
def _user_for(claims: Mapping[str, Any]) -> User | None:
    groups, identity = _groups_in(claims) or [], {"issuer": settings.OIDC_ISSUER, "subject": str(claims["sub"])}
    role = max((role for role in Role if settings.OIDC_GROUPS[role.label].intersection(groups)), default=None)
    user = User.objects.filter(company_account__in=CompanyAccount.objects.filter(**identity)).first()
    if role is None:
        if user:  # sessions and tokens would otherwise outlast the group
            user.set_unusable_password()
            user.save(update_fields=["password"])
            user.tokens.all().delete()
            set_role(user, Role.VIEWER)
        return None
    if not user:
        user = User.objects.create_user(_free_name(claims))
        CompanyAccount.objects.create(user=user, **identity)
    set_role(user, role)
    return user


def _free_name(claims: Mapping[str, Any]) -> str:
    """Never that of a local user: whoever could choose a name at the provider would become that user."""
    name = re.sub(r"[^\w.@+-]", "_", str(claims.get("preferred_username") or claims.get("email") or claims["sub"]))[
        :140
    ]
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if not User.objects.filter(username__iexact=each).exists())
