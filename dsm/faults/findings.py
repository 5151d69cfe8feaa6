"""What a search finds: one cause, at one place, with its lines."""

from enum import StrEnum
from typing import NamedTuple

Rates = tuple[float, float]  # payload in Mbit/s, down and up; NaN where no report shows it


class Kind(StrEnum):
    BAD_JOINT = "bad-joint"
    BRIDGED_TAP = "bridged-tap"
    WET_CABLE = "wet-cable"
    NOISE_SOURCE = "noise-source"
    CROSSED_PORTS = "crossed-ports"
    HOME_NOISE = "home-noise"
    UNKNOWN = "unknown"
    WRONG_RECORD = "wrong-record"  # no fault of the copper, and no visit


class Sign(StrEnum):
    """The figure in which a fault shows best."""

    LOSS = "loss"
    RATE = "rate"
    ERRORS = "errors"
    HLOG = "hlog"
    NONE = ""


class Hurt(NamedTuple):
    line: str
    now_mbps: Rates
    sound_mbps: Rates  # after a repair
    trouble: float = 0.0  # by errors or retrains: 1 on a quarter of its days or more, and less in proportion
    shows_it: bool = True  # or else it is only in the fault's reach

    @property
    def is_troubled(self) -> bool:
        return self.trouble >= 1

    @property
    def lost_down_mbps(self) -> float:
        lost_mbps = self.sound_mbps[0] - self.now_mbps[0]
        return lost_mbps if lost_mbps > 0 else 0.0

    @property
    def lost_share(self) -> float:
        """In the direction that suffers more."""
        both = zip(self.now_mbps, self.sound_mbps, strict=True)
        return max((1 - now / sound for now, sound in both if sound > now), default=0.0)


class Finding(NamedTuple):
    kind: Kind
    at: str  # a cable for a wet cable, a joint for a noise source, and otherwise a line
    since_s: float  # Unix time of the first report that shows it
    confidence: float  # in the kind, from 0 to 1
    evidence: str  # one sentence
    lines: list[Hurt]
    sign: Sign
    is_old: bool = False  # it was there at the first report
    section: tuple[str, ...] = ()  # the cables or joints between which the reports cannot choose

    @property
    def severity(self) -> float:
        """Grows with every line that suffers, and with how much."""
        return sum(hurt.lost_share + 0.5 * hurt.trouble for hurt in self.lines)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
