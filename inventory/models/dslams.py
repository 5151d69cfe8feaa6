"""The DSLAMs that are on record. How one is reached is in no export, history or API."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models

from dsm.channel.takes import EVERYTHING, Takes
from dsm.errors import InputError
from inventory.changes import changing
from inventory.models.network import Site, between, readable

AUTHENTICATIONS = {"sha256": "SHA-256", "sha512": "SHA-512", "sha1": "SHA-1", "md5": "MD5"}
PRIVACIES = {"aes128": "AES-128", "aes256": "AES-256", "des": "DES"}
_A_HOST = RegexValidator(r"\A[\w.:-]+\Z", "Give a host name or an IP address alone.")


class DslamMake(models.TextChoices):
    STANDARD = "standard", "Standard"
    HUAWEI = "huawei", "Huawei"
    NOKIA = "nokia", "Nokia"
    ZYXEL = "zyxel", "Zyxel"
    ZTE = "zte", "ZTE"
    CALIX = "calix", "Calix"
    ADTRAN = "adtran", "Adtran"


class Limits(NamedTuple):
    takes: Takes = EVERYTHING
    most_profiles: int | None = None
    other_profiles: int = 0

    @property
    def free_profiles(self) -> int | None:
        return None if self.most_profiles is None else max(self.most_profiles - self.other_profiles, 0)


def _not_one(breakpoints: int) -> None:
    if breakpoints == 1:
        raise ValidationError("A mask has from 2 to 8,192 breakpoints. Give 0 if the DSLAM takes none.")


def _breakpoints(more: str = "", **options: Any) -> Any:
    help_text = f"In one PSD mask; 0 if it takes none.{more}"
    return models.IntegerField(
        "most breakpoints", validators=[*between(0, 8192), _not_one], help_text=help_text, **options
    )


def _count(label: str, lowest: int, help_text: str) -> Any:
    return models.IntegerField(label, null=True, blank=True, validators=between(lowest, 100_000), help_text=help_text)


@contextmanager
def _following_limits() -> Iterator[None]:
    """Studies follow the DSLAMs whose limits the writes inside it have changed."""
    from inventory.dslams import limits_by_dslam, spellings_on_lines  # which needs these models

    with changing() as change:
        before = limits_by_dslam()
        yield
        after = limits_by_dslam()
        changed = [name for name in {*before, *after} if before.get(name, Limits()) != after.get(name, Limits())]
        if site_ids := {site_id for _, site_id in spellings_on_lines(changed)}:
            change.places_at_risk |= change.note(Site, site_ids)
            change.moves_rates = True


class Make(models.Model):
    """What the DSLAMs of one make take. An admin corrects it where theirs differ."""

    name = models.CharField(max_length=20, primary_key=True, choices=DslamMake.choices, editable=False)
    max_breakpoints = _breakpoints(default=EVERYTHING.breakpoints)
    max_profiles = _count("most profiles", 1, "The spectrum profiles that one can hold. Empty means no known limit.")
    takes_power = models.BooleanField("power limit", default=True)
    takes_flat_limit = models.BooleanField("flat limit", default=True)
    takes_upbo = models.BooleanField("UPBO", default=True)
    takes_dpbo = models.BooleanField("DPBO", default=True)
    takes_retransmission = models.BooleanField("retransmission", default=True)
    template = models.TextField(blank=True, help_text="Your own vendor file, in Jinja. Empty means the built-in one.")

    class Meta:
        ordering = ["name"]
        verbose_name = "DSLAM make"
        default_permissions = ("change", "view")

    def __str__(self) -> str:
        return self.get_name_display()

    def save(self, *args: Any, **kwargs: Any) -> None:
        with _following_limits():
            super().save(*args, **kwargs)

    @property
    def takes(self) -> Takes:
        return Takes(
            breakpoints=self.max_breakpoints,
            power=self.takes_power,
            flat_limit=self.takes_flat_limit,
            upbo=self.takes_upbo,
            dpbo=self.takes_dpbo,
            retransmission=self.takes_retransmission,
        )


# Where a make departs from the standards, as far as its MIB and published commands show.
BUILT_IN_MAKES: dict[str, dict[str, Any]] = {name: {} for name in DslamMake.values} | {
    DslamMake.NOKIA: {"max_breakpoints": 20, "takes_flat_limit": False},
    DslamMake.CALIX: {"max_breakpoints": 0, "takes_flat_limit": False, "takes_power": False},
    DslamMake.ADTRAN: {"max_breakpoints": 0},
}


class _DslamRows(models.QuerySet[Any]):
    def bulk_create(self, objs: Iterable[Any], *args: Any, **kwargs: Any) -> list[Any]:
        dslams = list(objs)
        for dslam in dslams:
            dslam.is_polled &= bool(dslam.host)
        with _following_limits():
            return super().bulk_create(dslams, *args, **kwargs)

    def delete(self) -> tuple[int, dict[str, int]]:
        with _following_limits():
            return super().delete()


class _Dslams(models.Manager["Dslam"]):
    def get_queryset(self) -> _DslamRows:
        return _DslamRows(self.model, using=self._db)


class _Sealing:
    sealed_secrets: Any

    def secrets(self) -> dict[str, str]:
        """By name, those that are set."""
        try:
            return msgspec.json.decode(_cipher().decrypt(bytes(self.sealed_secrets))) if self.sealed_secrets else {}
        except InvalidToken:
            raise InputError("Its secrets were sealed with another COPPERPLAN_SECRET_KEY. Enter them again.") from None

    def seal(self, secrets: dict[str, str]) -> None:
        """With the installation's key, so that a backup or a copy of the database does not hold them."""
        self.sealed_secrets = _cipher().encrypt(msgspec.json.encode(secrets))


class Dslam(_Sealing, models.Model):
    """No `PlantModel`: only its limits bear on studies, and a poll writes to it every night."""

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
    max_breakpoints = _breakpoints(" Empty means as its make has it.", null=True, blank=True)
    max_profiles = _count("most profiles", 1, "The spectrum profiles that it can hold. Empty means as its make has it.")
    other_profiles = _count("other profiles", 0, "Those that it holds and that are not Copperplan's.")
    first_profile_number = models.IntegerField(
        default=501, validators=between(1, 65_000), help_text="From here on Nokia's files number new profiles."
    )
    host = models.CharField(
        max_length=253,
        blank=True,
        validators=[_A_HOST],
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
        with _following_limits():
            super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with _following_limits():
            return super().delete(*args, **kwargs)


class PushAccess(_Sealing, models.Model):
    """How settings are sent to one DSLAM. Without it, or unless it is allowed, nothing ever is."""

    class Protocol(models.TextChoices):
        NETCONF = "netconf", "NETCONF, with TR-355"
        SNMP = "snmp", "SNMP, with RFC 5650"

    USUAL_PORTS = {Protocol.NETCONF: 830, Protocol.SNMP: 161}

    dslam = models.OneToOneField(Dslam, models.CASCADE, related_name="push_access", verbose_name="DSLAM")
    is_allowed = models.BooleanField("allowed", default=False, help_text="Try one port first.")
    is_nightly = models.BooleanField("every night", default=False, help_text="Sends what waits, without being asked.")
    protocol = models.CharField(max_length=10, choices=Protocol, default=Protocol.NETCONF)
    host = models.CharField(max_length=253, validators=[_A_HOST])
    port = models.IntegerField(blank=True, validators=between(1, 65535), help_text="Empty means 830, or 161 for SNMP.")
    user = models.CharField(max_length=32, blank=True)
    host_key = models.TextField(blank=True, help_text="The DSLAM's public key, as ssh-keyscan prints it.")
    version = models.CharField("SNMP version", max_length=2, choices={"2c": "v2c", "3": "v3"}, default="3")
    authentication = models.CharField(max_length=8, choices=AUTHENTICATIONS, default="sha256")
    privacy = models.CharField(max_length=8, choices=PRIVACIES, default="aes128")
    context = models.CharField(max_length=32, blank=True, help_text="Only if the DSLAM asks for one.")
    sealed_secrets = models.BinaryField(default=b"")

    class Meta:
        ordering = ["dslam__name"]
        verbose_name = "push access"
        verbose_name_plural = "push access"

    def __str__(self) -> str:
        return f"Push access to {self.dslam}"

    @property
    def public_key(self) -> str:
        """In base 64; empty if `host_key` holds none."""
        return next((word for word in self.host_key.split() if word.startswith("AAAA")), "")


def _cipher() -> Fernet:
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(f"dslam/{settings.SECRET_KEY}".encode()).digest()))
