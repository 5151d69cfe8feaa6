"""What reports say of a line and of its network, in the form that is stored with studies."""

from collections.abc import Iterable, Mapping
from typing import Literal

import msgspec
from msgspec.structs import replace

from dsm.channel.estimate import Attenuation
from dsm.channel.limits import LineLimits
from dsm.channel.options import Dpbo, Upbo
from dsm.channel.profiles import Profile

USUAL_SPREAD = 0.02  # of a rate from day to day, until a line's reports show more


class _Stored(msgspec.Struct, frozen=True, omit_defaults=True):
    pass


class Attained(_Stored, frozen=True):
    """One direction's net data rate, which includes framing."""

    mbps: float
    spread: float = USUAL_SPREAD  # the standard deviation of its logarithm
    margin_db: float | None = None  # at which it was attained; None is the profile's target
    at_least: bool = False  # a sync rate that the port may have capped, without a margin or with a clipped one


class Watch(_Stored, frozen=True):
    """Some evenings that a line spent on one spectrum and at one rate. Pairs are down and up."""

    evenings: int
    sync_mbps: tuple[float, float]
    least_db: tuple[float | None, float | None]  # its margin; None where that tells nothing
    # It stayed above that margin, fell to it, or fell at least that far.
    outcome: Literal["above", "at", "below"] = "above"
    quiet_db: tuple[float | None, float | None] = (None, None)  # its margin without the evening's noise
    masks: tuple[LineLimits, LineLimits] = (LineLimits(), LineLimits())
    was_bad: bool = False  # its customer noticed


class Evidence(_Stored, frozen=True):
    """What a line's reports come to."""

    down: Attained | None = None
    up: Attained | None = None
    attenuation: Attenuation | None = None
    kl0_db: float | None = None  # counts where there is no attenuation
    highest_tone: int | None = None  # of the mode in which the modem ran, where it said so
    family: str | None = None  # adsl or vdsl2, where a report said so
    is_unstable: bool = False  # it retrains often, or has many errors
    age_days: int = 0  # in coarse steps, so that a study is not recomputed for every day that passes
    era: int | None = None  # an index into the bundle's eras; None is the record, with static spectra
    watches: tuple[Watch, ...] = ()  # newest first
    off: tuple[str, ...] = ()  # the lasting names of the neighbours whose modems were off whenever it reported
    before_plans: "Evidence | None" = None  # its rates until the first mask came into its binders
    measured_s: float | None = None  # of those alone

    def attained(self, direction: str) -> Attained | None:
        return self.down if direction == "down" else self.up

    def of_loss(self) -> "Evidence | None":
        """What it can teach other lines about the cables."""
        if self.is_unstable or not (self.attenuation or self.kl0_db):
            return None
        return Evidence(attenuation=self.attenuation, kl0_db=None if self.attenuation else self.kl0_db)


class Port(_Stored, frozen=True, cache_hash=True):
    """All that one port is set to."""

    profile: Profile
    dpbo: Dpbo | None = None
    vectoring_group: str | None = None
    residual_db: float = 0.0
    down: LineLimits = LineLimits()
    up: LineLimits = LineLimits()

    def limits(self, direction: str) -> LineLimits:
        return self.down if direction == "down" else self.up

    def with_back_off(self) -> tuple[Profile, Dpbo | None]:
        """Its profile and its site's DPBO, with the back-off that its limits set in their place."""
        profile = replace(self.profile, upbo=Upbo(a_b_dbm_hz=self.up.upbo)) if self.up.upbo else self.profile
        return profile, self.dpbo or (Dpbo(self.down.dpbo_esel_db) if self.down.dpbo_esel_db else None)


class Era(_Stored, frozen=True):
    """The ports during a stretch of time in which none changed. A line that is not listed was silent."""

    ports: tuple[Port, ...]
    port_of_line: dict[str, int]

    @classmethod
    def of(cls, port_by_line: Mapping[str, Port]) -> "Era":
        places: dict[Port, int] = {}
        port_of_line = {name: places.setdefault(port_by_line[name], len(places)) for name in sorted(port_by_line)}
        return cls(tuple(places), port_of_line)

    def port(self, line_name: str) -> Port | None:
        return self.ports[self.port_of_line[line_name]] if line_name in self.port_of_line else None

    def only(self, line_names: Iterable[str]) -> "Era":
        return Era.of({name: port for name in line_names if (port := self.port(name))})


class Belief(_Stored, frozen=True, array_like=True):
    mean: float
    doubt: float  # a standard deviation


class SlowTail(_Stored, frozen=True):
    """Lines that attain far less than their like, for causes that no record shows, such as bad wiring in the home."""

    share: float = 0.0
    ratios: tuple[float, ...] = ()  # of their rates to their like's: evenly spaced quantiles, from the lowest


class Character(_Stored, frozen=True):
    """How a network departs from its records. The defaults are assumptions, which its reports replace."""

    length_bias: Belief = Belief(1.0, 0.02)  # true over recorded
    coupling_db: Belief = Belief(0.0, 0.7)  # against the Beta model
    home_noise_db: Belief = Belief(3.0, 0.7)  # the mean excess over the background, at low frequencies
    dslam_noise_db: Belief = Belief(1.5, 0.7)
    modem_loss_db: Belief = Belief(0.0, 0.2)  # by how much the modems miss the SNR gap
    length_spread: float = 0.07  # from cable to cable, as a share of its length
    modem_spread_db: float = 0.7  # from line to line; it stands for all scatter that nothing else explains
    slow_down: SlowTail = SlowTail()
    slow_up: SlowTail = SlowTail()

    def slow_tail(self, direction: str) -> SlowTail:
        return self.slow_down if direction == "down" else self.slow_up
