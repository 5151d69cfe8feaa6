"""What one modem or DSLAM port reported about one line, whatever the format it came in."""

from collections.abc import Mapping

import msgspec

MOST_LINES = 2_000  # in one file

Levels = tuple[float | None, ...]  # indexed by tone; None where nothing was measured


class Capture(msgspec.Struct, frozen=True, omit_defaults=True):
    """What one modem or DSLAM port said of its line, in our units, whatever format it came in."""

    source: str  # the format's name
    names: tuple[str, ...] = ()  # what the file calls the line, the likeliest name first
    port_index: int | None = None  # a DSLAM's ifIndex
    unix_time: float | None = None  # when it was taken, where the file says so
    profile: str | None = None  # the built-in profile nearest to the mode that the modem states
    reported_down_mbps: float | None = None  # attainable net rates
    reported_up_mbps: float | None = None
    sync_down_mbps: float | None = None  # often capped by the product sold
    sync_up_mbps: float | None = None
    attenuation_db: float | None = None  # downstream, of the whole line
    d1_attenuation_db: float | None = None  # of VDSL2's first downstream band
    down_bands: tuple[tuple[int, int], ...] = ()  # the tones measured downstream, where the format tells
    hlog_db: Levels = ()  # a list is empty unless it holds a measurement
    qln_dbm_hz: Levels = ()
    snr_db: Levels = ()
    margin_down_db: float | None = None
    margin_up_db: float | None = None
    dslam: str | None = None  # as a log's prompt or a walk names it
    ports: tuple[str, ...] = ()  # what the DSLAM calls the port
    notes: tuple[str, ...] = ()  # what had to be settled by plausibility
    refusal: str = ""  # why this port of several cannot be believed; it then holds no data
    attenuation_up_db: float | None = None  # of the whole line
    d2_attenuation_db: float | None = None
    d3_attenuation_db: float | None = None
    first_up_attenuation_db: float | None = None  # of VDSL2's lowest upstream band in use
    kl0_db: float | None = None  # as the DSLAM states it
    retrains: float | None = None  # in the last day
    errored_seconds: float | None = None
    is_out_of_sync: bool = False  # a walk's port that states rates of 0

    @property
    def label(self) -> str | None:
        if self.names or self.ports:
            return (*self.names, *self.ports)[0]
        return None if self.port_index is None else str(self.port_index)

    @property
    def has_data(self) -> bool:
        rates_mbps = (self.reported_down_mbps, self.reported_up_mbps, self.sync_down_mbps, self.sync_up_mbps)
        return bool(self.tone_count or self.attenuation_db or self.d1_attenuation_db or any(rates_mbps))

    @property
    def has_counters(self) -> bool:
        return self.retrains is not None or self.errored_seconds is not None

    @property
    def tone_count(self) -> int:
        return max(len(self.hlog_db), len(self.qln_dbm_hz), len(self.snr_db))


def levels_from(level_by_tone: Mapping[int, float | None]) -> Levels:
    if not any(level_by_tone.values()):
        return ()
    return tuple(level_by_tone.get(tone) for tone in range(max(level_by_tone) + 1))
