"""API tokens and company accounts. Of a token only a digest is stored, so a copy of the database opens nothing."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.models import User
from django.db import models
from django.utils import timezone

DEFAULT_LIFE_DAYS = 90
LONGEST_LIFE_DAYS = 730
_PREFIX = "cpl_"  # lets a scanner for leaked secrets recognise one
_SHOWN_CHARACTERS = 10


def digest_of(secret: str) -> str:
    """A fast hash is enough: the secret is 256 random bits, not a password."""
    return hashlib.sha256(secret.encode()).hexdigest()


class Token(models.Model):
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    starts_with = models.CharField(max_length=_SHOWN_CHARACTERS, editable=False)
    read_only = models.BooleanField(default=False)
    created_at = models.DateTimeField("created", default=timezone.now)
    expires_at = models.DateTimeField("expires")
    last_used_at = models.DateTimeField("last used", null=True, blank=True)

    class Meta:
        ordering = ["-created_at", "-pk"]

    def __str__(self) -> str:
        return f"{self.name} ({self.starts_with}…)"

    @property
    def expired(self) -> bool:
        return self.expires_at <= timezone.now()


def issue_token(user: User, name: str, days: int = DEFAULT_LIFE_DAYS, read_only: bool = False) -> str:
    """The secret, which cannot be had again."""
    secret = _PREFIX + secrets.token_urlsafe(32)
    user.tokens.create(
        name=name,
        digest=digest_of(secret),
        starts_with=secret[:_SHOWN_CHARACTERS],
        read_only=read_only,
        expires_at=timezone.now() + timedelta(days=days),
    )
    return secret


class CompanyAccount(models.Model):
    """Names and addresses change hands, so a user is known by the provider's own identifier."""

    user = models.OneToOneField(User, models.CASCADE, related_name="company_account")
    issuer = models.CharField(max_length=300)
    subject = models.CharField(max_length=255)

    class Meta:
        default_permissions = ("delete",)  # along with its user
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_user_a_company_account")]

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"
