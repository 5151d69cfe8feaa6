from contextlib import suppress
from datetime import timedelta

from django.contrib.auth.models import User
from django.db import DatabaseError
from django.utils import timezone
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from accounts.models import Token, digest_of

_LAST_USE_RESOLUTION = timedelta(minutes=1)  # or every read would be a write


class TokenAuthentication(BaseAuthentication):
    """`Authorization: Bearer SECRET`, for a token that is neither expired nor revoked."""

    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        token = Token.objects.select_related("user").filter(digest=digest_of(secret.strip())).first()
        if token is None or not token.user.is_active:
            raise AuthenticationFailed("This token is unknown or revoked, or its user is inactive.")
        if token.expired:
            raise AuthenticationFailed(f"This token expired on {token.expires_at:%Y-%m-%d}. Make a new one.")
        now = timezone.now()
        if token.last_used_at is None or now - token.last_used_at > _LAST_USE_RESOLUTION:
            with suppress(DatabaseError):  # a full disk must not stop a read
                Token.objects.filter(pk=token.pk).update(last_used_at=now)
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return 'Bearer realm="Copperplan"'
