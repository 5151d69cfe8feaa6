"""One line on one day."""

import math
from typing import Literal

import msgspec

from dsm.channel.profiles import SYMBOL_RATE_HZ, Profile
from dsm.measurement import Capture
from dsm.measurement.summary import SLOWEST_MBPS, swapped
from dsm.units import BPS_PER_MBPS

DAY_S = 86_400
FASTEST_ADSL_MBPS = {"down": 31.0, "up": 3.7}  # 15 bits on every tone; upstream in Annex M
MOST_SYNC_OVER_ATTAINABLE = 3.0  # noise can rise after a line has synchronised


class Report(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """Rates are the standards' net data rates, with framing. Stored as an array, so new fields go at the end."""

    unix_time: float = 0.0
    mode: str | None = None  # the built-in profile nearest to it
    attainable_down_mbps: float | None = None
    attainable_up_mbps: float | None = None
    attenuation_down_db: float | None = None  # of the first band
    kl0_db: float | None = None
    sync_down_mbps: float | None = None
    sync_up_mbps: float | None = None
    margin_down_db: float | None = None
    margin_up_db: float | None = None
    retrains: float | None = None  # in a day
    errored_seconds: float | None = None
    attenuation_d2_db: float | None = None
    attenuation_d3_db: float | None = None
    attenuation_up_db: float | None = None  # of the lowest upstream band
    is_out_of_sync: bool = False  # it stated rates of 0, which are stored as None
    lacks_upstream: bool = False  # it is in sync downstream, and stated 0 upstream
    is_date_only: bool = False  # `unix_time` is then the midnight that starts its day
    attached_s: float | None = None  # when it came; unknown for those of release 0.2.0
    is_undated: bool = False  # it had no time of its own, so `unix_time` is when it came
    files: tuple[str, ...] = ()  # digests of the sheets that brought it
    shared: Literal["", "retrains", "errors"] = ""  # what many lines had that day, as in a power cut or a storm

    @property
    def figures(self) -> tuple[object, ...]:
        """All that it says of its line."""
        return msgspec.structs.astuple(self)[1:_AFTER_FIGURES]

    @property
    def shows_rates(self) -> bool:
        return not self.is_out_of_sync and bool(self.down_mbps or self.up_mbps)

    @property
    def latest_s(self) -> float:
        """The latest time at which it can have been made. `unix_time` is the earliest."""
        return min(self.unix_time + DAY_S, self.attached_s or math.inf) if self.is_date_only else self.unix_time

    @property
    def family(self) -> str | None:
        return self.mode and ("adsl" if self.mode.startswith("adsl") else "vdsl2")

    @property
    def down_mbps(self) -> float | None:
        return self.attainable_down_mbps or self.sync_down_mbps

    @property
    def up_mbps(self) -> float | None:
        return self.attainable_up_mbps or self.sync_up_mbps

    @property
    def has_data(self) -> bool:
        figures = self.down_mbps, self.up_mbps, self.attenuation_down_db, self.kl0_db
        bands = self.attenuation_d2_db, self.attenuation_d3_db, self.attenuation_up_db
        return any(figures + bands) or self.retrains is not None or self.errored_seconds is not None

    @classmethod
    def of(cls, capture: Capture, recorded_family: str | None = None) -> "Report":
        """A VDSL2 line's figure for the whole loop is left out, since makers average it over different bands."""
        down_mbps = capture.reported_down_mbps or capture.sync_down_mbps or 0
        may_be_adsl = not capture.d1_attenuation_db and down_mbps <= FASTEST_ADSL_MBPS["down"]
        is_adsl = capture.profile.startswith("adsl") if capture.profile else may_be_adsl and recorded_family == "adsl"
        return cls(
            mode=capture.profile,
            attainable_down_mbps=capture.reported_down_mbps,
            attainable_up_mbps=capture.reported_up_mbps,
            attenuation_down_db=capture.attenuation_db if is_adsl else capture.d1_attenuation_db,
            kl0_db=capture.kl0_db,
            sync_down_mbps=capture.sync_down_mbps,
            sync_up_mbps=capture.sync_up_mbps,
            margin_down_db=capture.margin_down_db,
            margin_up_db=capture.margin_up_db,
            retrains=capture.retrains,
            errored_seconds=capture.errored_seconds,
            attenuation_d2_db=capture.d2_attenuation_db,
            attenuation_d3_db=capture.d3_attenuation_db,
            attenuation_up_db=capture.attenuation_up_db if is_adsl else capture.first_up_attenuation_db,
            is_out_of_sync=capture.is_out_of_sync,
        )

    def as_capture(self, line_name: str) -> Capture:
        is_adsl = self.family == "adsl"
        return Capture(
            "line report",
            (line_name,),
            profile=self.mode,
            reported_down_mbps=self.attainable_down_mbps,
            reported_up_mbps=self.attainable_up_mbps,
            sync_down_mbps=self.sync_down_mbps,
            sync_up_mbps=self.sync_up_mbps,
            attenuation_db=self.attenuation_down_db if is_adsl else None,
            d1_attenuation_db=None if is_adsl else self.attenuation_down_db,
            d2_attenuation_db=self.attenuation_d2_db,
            d3_attenuation_db=self.attenuation_d3_db,
            margin_down_db=self.margin_down_db,
            margin_up_db=self.margin_up_db,
            retrains=self.retrains,
            errored_seconds=self.errored_seconds,
        )

    def absurdity(self, is_masked: bool = False) -> str:
        """Why no line could have reported this; empty if one could. A mask can put upstream above downstream."""
        down, up = self.down_mbps or 0, self.up_mbps or 0
        if not is_masked and (cause := swapped(down, up)):
            return cause
        if down and max(down, up) < SLOWEST_MBPS:
            return f"{1000 * down:g} kbit/s down is too slow for DSL. Check the unit."
        if self.family == "adsl" and (down > FASTEST_ADSL_MBPS["down"] or up > FASTEST_ADSL_MBPS["up"]):
            return f"ADSL cannot carry {down:g} Mbit/s down and {up:g} up. Check the unit, the directions and the mode."
        for sync, attainable in ((self.sync_down_mbps, down), (self.sync_up_mbps, up)):
            if sync and sync > MOST_SYNC_OVER_ATTAINABLE * attainable:
                return f"A line cannot sync at {sync:g} Mbit/s and attain only {attainable:g}. Check the units."
        return ""

    def beyond(self, profile: Profile) -> str:
        """Why a line on this profile could not have reported this, unless the mode shows the record to be wrong."""
        if self.mode == "vdsl2-35b" or (self.family == "vdsl2" and profile.family == "adsl"):
            return ""
        tones = sum(last + 1 - first for first, last in profile.down.bands)
        if (self.down_mbps or 0) > 15 * tones * SYMBOL_RATE_HZ / BPS_PER_MBPS:
            return f"Its profile, {profile.name}, cannot carry {self.down_mbps:g} Mbit/s down. Check unit and profile."
        if profile.family == "adsl" and (self.up_mbps or 0) > FASTEST_ADSL_MBPS["up"]:
            return f"Its profile, {profile.name}, cannot carry {self.up_mbps:g} Mbit/s up. Check unit and profile."
        return ""


_AFTER_FIGURES = Report.__struct_fields__.index("is_date_only")
