"""The DSLAMs that are polled. They are no part of the plant: no export, history or API shows them."""

import base64
import hashlib

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.validators import RegexValidator
from django.db import models

from dsm.errors import InputError
from inventory.models.network import between

AUTHENTICATIONS = {"sha256": "SHA-256", "sha512": "SHA-512", "sha1": "SHA-1", "md5": "MD5"}
PRIVACIES = {"aes128": "AES-128", "aes256": "AES-256", "des": "DES"}


class Dslam(models.Model):
    name = models.CharField(max_length=100, unique=True, help_text="As in its lines' dslam column, or else its site's.")
    host = models.CharField(
        max_length=253, validators=[RegexValidator(r"\A[\w.:-]+\Z", "Give a host name or an IP address alone.")]
    )
    port = models.IntegerField("UDP port", default=161, validators=between(1, 65535))
    version = models.CharField("SNMP version", max_length=2, choices={"2c": "v2c", "3": "v3"}, default="2c")
    user = models.CharField(max_length=32, blank=True)
    authentication = models.CharField(max_length=8, choices=AUTHENTICATIONS, default="sha256")
    privacy = models.CharField(max_length=8, choices=PRIVACIES, default="aes128")
    context = models.CharField(max_length=32, blank=True, help_text="Only if the DSLAM asks for one.")
    sealed_secrets = models.BinaryField(default=b"")
    is_polled = models.BooleanField("polled", default=True)
    polled_at = models.DateTimeField("last poll", null=True, editable=False)
    outcome = models.TextField(blank=True, editable=False)
    has_failed = models.BooleanField(default=False, editable=False)

    class Meta:
        ordering = ["name"]
        verbose_name = "polled DSLAM"

    def __str__(self) -> str:
        return self.name

    def secrets(self) -> dict[str, str]:
        """Of community, authentication_key and privacy_key, those that are set."""
        try:
            return msgspec.json.decode(_cipher().decrypt(bytes(self.sealed_secrets))) if self.sealed_secrets else {}
        except InvalidToken:
            raise InputError("Its secrets were sealed with another COPPERPLAN_SECRET_KEY. Enter them again.") from None

    def seal(self, secrets: dict[str, str]) -> None:
        """With the installation's key, so that a backup or a copy of the database does not hold them."""
        self.sealed_secrets = _cipher().encrypt(msgspec.json.encode(secrets))


def _cipher() -> Fernet:
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(f"dslam/{settings.SECRET_KEY}".encode()).digest()))
