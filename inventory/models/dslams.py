"""The DSLAMs that are on record. How one is reached is in no export, history or API."""

import base64
import hashlib
from collections.abc import Iterable
from typing import Any

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.validators import RegexValidator
from django.db import models

from dsm.errors import InputError
from inventory.models.network import Site, between, readable

AUTHENTICATIONS = {"sha256": "SHA-256", "sha512": "SHA-512", "sha1": "SHA-1", "md5": "MD5"}
PRIVACIES = {"aes128": "AES-128", "aes256": "AES-256", "des": "DES"}


class DslamMake(models.TextChoices):
    STANDARD = "standard", "Standard"
    HUAWEI = "huawei", "Huawei"
    NOKIA = "nokia", "Nokia"
    ZYXEL = "zyxel", "Zyxel"
    ZTE = "zte", "ZTE"
    CALIX = "calix", "Calix"
    ADTRAN = "adtran", "Adtran"


def _limit(label: str, lowest: int, highest: int, meaning: str) -> Any:
    help_text = f"{meaning} Empty means as its make has it."
    return models.IntegerField(label, null=True, blank=True, validators=between(lowest, highest), help_text=help_text)


class _Dslams(models.Manager["Dslam"]):
    def bulk_create(self, objs: Iterable["Dslam"], *args: Any, **kwargs: Any) -> list["Dslam"]:
        dslams = list(objs)
        for dslam in dslams:
            dslam.is_polled &= bool(dslam.host)
        return super().bulk_create(dslams, *args, **kwargs)


class Dslam(models.Model):
    """No `PlantModel`: it bears on no study, and a poll writes to it every night."""

    key_fields, site_lookups = ("name",), ("site",)

    name = models.CharField(
        max_length=100,
        unique=True,
        validators=readable("name"),
        help_text="As in its lines' dslam column, or else its site's. A new name is given to its lines too.",
    )
    site = models.ForeignKey(
        Site, models.SET_NULL, related_name="dslams", null=True, blank=True, help_text="Its lines' port."
    )
    make = models.CharField(max_length=20, choices=DslamMake.choices, blank=True, default="")
    max_breakpoints = _limit("most breakpoints", 2, 8192, "In one PSD mask.")
    max_profiles = _limit("most profiles", 1, 100_000, "The spectrum profiles that it can hold.")
    host = models.CharField(
        max_length=253,
        blank=True,
        validators=[RegexValidator(r"\A[\w.:-]+\Z", "Give a host name or an IP address alone.")],
        help_text="Without one it is not polled.",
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

    objects = _Dslams()

    class Meta:
        ordering = ["name"]
        verbose_name = "DSLAM"

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.is_polled &= bool(self.host)
        super().save(*args, **kwargs)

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
