"""What the plant's records say of the lines on the ports."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from django.conf import settings

from dsm.channel.port_settings import Settings
from dsm.channel.profiles import Profile
from inventory.models import Line, LineStatus
from inventory.models.network import guaranteed
from inventory.ports.seating import Address
from inventory.validation.reach import rows_where
from planning.base.market import further_pairs
from planning.models import Order

ROUNDING_SHARE = 1e-4  # by which limits that were loaded before framing was exact may lie low


class LineRecord(NamedTuple):
    key: int
    name: str
    site_id: int
    site: str
    dslam: str
    dslam_port: str
    profile_id: int
    vectoring_group: str | None
    paid_down_mbps: float | None  # of the whole service, on every pair of a bond: either may have to carry most of it
    paid_up_mbps: float | None
    owed_down_mbps: float | None  # less than that, on an "up to" tier
    owed_up_mbps: float | None
    bonding_group: str = ""  # the name of the line that has the tier

    @property
    def address(self) -> Address:
        return Address(self.site_id, self.dslam, self.dslam_port)

    @property
    def dslam_name(self) -> str:
        return self.dslam or self.site

    @property
    def paid_mbps(self) -> tuple[float | None, float | None]:
        return self.paid_down_mbps, self.paid_up_mbps

    @property
    def owed_mbps(self) -> tuple[float | None, float | None]:
        return self.owed_down_mbps, self.owed_up_mbps


def records_of(line_names: Iterable[str]) -> dict[str, LineRecord]:
    """Of those that are in use."""
    names, in_use = list(line_names), Line.objects.exclude(status=LineStatus.CEASED)
    fields = ("pk", "name", "port", "port__name", "dslam", "dslam_port", "profile", "vectoring_group__name")
    in_use = in_use.annotate(owed_down=guaranteed("down", "tier__"), owed_up=guaranteed("up", "tier__"))
    speeds = ("tier__down_mbps", "tier__up_mbps", "owed_down", "owed_up")
    records = {row[1]: LineRecord(*row) for row in rows_where(in_use, "name", names, *fields, *speeds)}
    groups = further_pairs(names)
    for first, *mbps in rows_where(in_use, "name", set(groups.values()), "name", *speeds):
        groups[first] = first
        for name in (name for name in groups if groups[name] == first and name in records):
            records[name] = LineRecord._make((*records[name][: len(fields)], *mbps, first))
    return records


def cap_kbps(profile: Profile, payload_mbps: float) -> int:
    """A port's rate limit for a tier: with the operator's overhead, and with framing."""
    return profile.port_limit_kbps(payload_mbps * (1 + settings.OVERHEAD))


def rate_limits_kbps(
    profile: Profile, paid_mbps: Iterable[float | None], promised_mbps: Iterable[float], had_kbps: Iterable[int]
) -> tuple[int, int]:
    """Down and up. Without a paid rate a line keeps the limit that it has, or else may pass what it is promised."""

    def limit_kbps(paid: float | None, promised: float, had: int) -> int:
        if not paid:
            return had or cap_kbps(profile, promised)
        needed = cap_kbps(profile, paid)
        return had if 0 <= needed - had <= 1 + ROUNDING_SHARE * needed else needed  # not worth a retrain

    down, up = map(limit_kbps, paid_mbps, promised_mbps, had_kbps)
    return down, up


def assumed_settings(intended: Settings, record: LineRecord, orders: Sequence[Order]) -> Settings:
    """Of a port that was never marked: static spectra, and the limit of the tier before its orders (newest first)."""
    tier = orders[-1].previous_tier if orders else None
    paid_mbps = (tier.down_mbps, tier.up_mbps) if tier else record.paid_mbps
    return intended.static().limited_to(*rate_limits_kbps(intended.profile, paid_mbps, (0, 0), intended.limits_kbps))
