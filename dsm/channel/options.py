"""What a plant or profile may add to plain copper: taps, alien systems, power back-off and the coupling setting."""

from itertools import pairwise
from typing import Literal, get_args

import msgspec

from dsm.channel.checks import require_range
from dsm.errors import InputError

AlienKind = Literal["isdn", "hdsl", "t1", "shdsl", "adsl"]
CouplingModel = Literal["fsan", "worst-case", "statistical", "plausible"]

USUAL_PARITY_SHARE = 0.05  # of a line without interleaving; a profile's coding efficiency allows for this much
SYMBOLS_BETWEEN_REIN = 40  # at 100 Hz

# (a, b) in dBm/Hz for US1 and US2. Not checked against the standards.
UPBO_PRESETS: dict[str, tuple[tuple[float, float], ...]] = {
    "etsi-a": ((47.3, 28.01), (54, 19.22)),
    "etsi-b": ((47.3, 28.01), (54, 19.22)),
    "etsi-c": ((47.3, 21.14), (54, 16.29)),
    "etsi-d": ((47.3, 26.21), (54, 17.36)),
    "etsi-e": ((47.3, 27.27), (54, 18.1)),
    "etsi-f": ((47.3, 19.77), (54, 15.77)),
    "ansi-a": ((60, 22), (60, 17.18)),
}


class _Option(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Tap(_Option, frozen=True):
    """An open bridged tap, of the same wire as the stretch of the pair that leads to it."""

    length_m: float
    site: str | None = None  # a site on the pair's route; None is the customer's end of the drop wire

    def __post_init__(self) -> None:
        require_range("a bridged tap's length_m", self.length_m, 0, 5000)


class Alien(_Option, frozen=True):
    """Systems in a cable that are not ours to balance."""

    kind: AlienKind
    count: int = 1
    binder: int | None = None  # None: not known, so they are counted in every binder

    def __post_init__(self) -> None:
        _require_choice("an alien system's kind", self.kind, get_args(AlienKind))
        require_range("the count of alien systems", self.count, 1, 1000)


class Dpbo(_Option, frozen=True):
    """Downstream power back-off of one serving site (G.997.1, 7.3.1.2.13), under the standard's names."""

    esel_db: float  # electrical length from the exchange to this site; 0 switches DPBO off
    escm_a: float = 0.0  # the loss is (a + b sqrt(f) + c f) ESEL, with f in MHz
    escm_b: float = 1.0
    escm_c: float = 0.0
    mus_dbm_hz: float = -95.0  # the weakest exchange signal that is worth protecting
    fmin_khz: float = 138.0
    fmax_khz: float = 2208.0
    # The exchange's limit mask (EPSD), joined in dB over log f; by default that of ADSL2+.
    exchange_mask_khz_dbm_hz: tuple[tuple[float, float], ...] = (
        (138.0, -36.5),
        (1104.0, -36.5),
        (1622.0, -46.5),
        (2208.0, -47.8),
        (2500.0, -59.4),
        (3001.5, -80.0),
        (3175.0, -100.0),
    )

    def __post_init__(self) -> None:
        require_range("esel_db", self.esel_db, 0, 255.5)
        for name in ("escm_a", "escm_b", "escm_c"):
            require_range(name, getattr(self, name), -1, 1.5)
        require_range("mus_dbm_hz", self.mus_dbm_hz, -127.5, 0)
        require_range("fmin_khz", self.fmin_khz, 0, 8832)
        require_range("fmax_khz", self.fmax_khz, self.fmin_khz, 35_328)
        mask = self.exchange_mask_khz_dbm_hz
        for frequency_khz, level_dbm_hz in mask:
            require_range("an exchange mask frequency in kHz", frequency_khz, 1, 100_000)
            require_range("an exchange mask level in dBm/Hz", level_dbm_hz, -150, 0)
        if len(mask) < 2 or any(lower[0] > upper[0] for lower, upper in pairwise(mask)):
            raise InputError("the exchange mask needs at least two breakpoints, with rising frequencies")


class Upbo(_Option, frozen=True):
    """Upstream power back-off of a profile (G.993.2, 7.2.1.3): either a preset or parameters of one's own."""

    preset: str | None = None  # a key of UPBO_PRESETS
    a_b_dbm_hz: tuple[tuple[float, float], ...] = ()  # for US1, US2 and so on; further bands are not backed off

    def __post_init__(self) -> None:
        if (self.preset is None) == (not self.a_b_dbm_hz):
            raise InputError("upbo needs either a preset or a_b_dbm_hz, and not both")
        if self.preset is not None:
            _require_choice("the UPBO preset", self.preset, tuple(UPBO_PRESETS))
        for a, b in self.a_b_dbm_hz:
            require_range("UPBO's a", a, 40, 80.95)
            require_range("UPBO's b", b, 0, 40.95)

    @property
    def parameters(self) -> tuple[tuple[float, float], ...]:
        """(a, b) for each band from US1 up."""
        return self.a_b_dbm_hz if self.preset is None else UPBO_PRESETS[self.preset]


class Interleaving(_Option, frozen=True, tag_field="kind", tag="interleaving"):
    """Reed-Solomon parity, spread out so that a burst of `inp_symbols` is corrected within the delay."""

    inp_symbols: float = 2.0
    delay_ms: int = 8

    def __post_init__(self) -> None:
        if self.inp_symbols not in (0.5, *range(17)):
            raise InputError(f"inp_symbols must be 0.5 or a whole number up to 16, not {self.inp_symbols:g}")
        require_range("delay_ms", self.delay_ms, 2, 63)
        if self.inp_symbols > self.delay_ms:
            raise InputError("inp_symbols must not exceed delay_ms, or parity would take over half of the rate")

    def __str__(self) -> str:
        return f"interleaving inp={self.inp_symbols:g} delay_ms={self.delay_ms}"

    @property
    def efficiency(self) -> float:
        """What it leaves of a profile's coding efficiency. Parity takes INP / (2 delay) at 4000 symbols/s."""
        return min((1 - self.inp_symbols / (2 * self.delay_ms)) / (1 - USUAL_PARITY_SHARE), 1)


class Retransmission(_Option, frozen=True, tag_field="kind", tag="retransmission"):
    """G.998.4. Its expected throughput sets some of the rate aside for impulses, single (SHINE) and periodic (REIN)."""

    inp_symbols: int = 0
    delay_ms: int = 16
    shine_ratio: float = 0.0
    rein_symbols: int = 0

    def __post_init__(self) -> None:
        require_range("inp_symbols", self.inp_symbols, 0, 63)
        require_range("delay_ms", self.delay_ms, 1, 63)
        require_range("shine_ratio", self.shine_ratio, 0, 0.1)
        require_range("rein_symbols", self.rein_symbols, 0, 7)

    def __str__(self) -> str:
        impulses = f"shine_ratio={self.shine_ratio:g} rein={self.rein_symbols}"
        return f"retransmission inp={self.inp_symbols} delay_ms={self.delay_ms} {impulses}"

    @property
    def efficiency(self) -> float:
        """What it leaves of a profile's coding efficiency."""
        return 1 - self.shine_ratio - bool(self.rein_symbols) * (self.rein_symbols + 1) / SYMBOLS_BETWEEN_REIN


class Coupling(_Option, frozen=True):
    """How strongly two lines in a binder disturb each other."""

    model: CouplingModel = "fsan"  # for every two lines that were not measured
    seed: int = 0  # of the statistical draw, or of the plausible channels
    # (victim, disturber, dB above the worst case); an entry serves both ways unless the reverse is listed too
    measured_db: tuple[tuple[str, str, float], ...] = ()

    def __post_init__(self) -> None:
        _require_choice("the coupling model", self.model, get_args(CouplingModel))
        require_range("the coupling seed", self.seed, 0, 2**63 - 1)
        seen = set()
        for victim, disturber, offset_db in self.measured_db:
            require_range(f"the coupling from {disturber} into {victim}, in dB", offset_db, -100, 30)
            if victim == disturber:
                raise InputError(f"line {victim} cannot couple into itself")
            if (victim, disturber) in seen:
                raise InputError(f"the coupling from {disturber} into {victim} is given twice")
            seen.add((victim, disturber))

    def by_victim(self) -> dict[str, dict[str, tuple[str, str, float]]]:
        """The measured entry that holds for each victim and disturber."""
        entries: dict[str, dict[str, tuple[str, str, float]]] = {}
        for entry in self.measured_db:
            victim, disturber, _ = entry
            entries.setdefault(victim, {})[disturber] = entry
            entries.setdefault(disturber, {}).setdefault(victim, entry)
        return entries


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
