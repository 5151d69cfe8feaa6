"""Write a benchmark problem file: cases.py NAME OUT.npz. With no arguments, list the names."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence

import numpy as np

Problem = dict[str, np.ndarray]
Span = tuple[float, float]  # metres from the exchange: network end, customer end

SPACING = 4312.5
FEXT = 8e-20 * (1 / 49) ** 0.6 / 0.3048  # ANSI 1 % worst case, one disturber, per metre
NEXT = 8.818e-14 * (1 / 49) ** 0.6
CABLES = {  # BT0: r0, ac, l0, linf, b, fm, cinf, g0, ge
    24: (174.55888, 0.053073481, 617.29593e-6, 478.97099e-6, 1.1529766, 553760.63, 50e-9, 234.87476e-15, 1.38),
    26: (286.17578, 0.14769620, 675.36888e-6, 488.95186e-6, 0.92930728, 806338.63, 49e-9, 43e-9, 0.70),
}
ADSL_DOWN = np.arange(33, 256)
PLAN_997_DOWN = np.r_[33:696, 1183:1635]
PLAN_998_UP = np.r_[870:1206, 1972:2342, 2354:2783]
PLAN_17A_DOWN = np.r_[33:870, 1206:1972, 2783:4096]
MASTER = [(0, 5000), (4000, 7000), (2000, 6000), (3000, 6500), (0, 4500), (0, 3500)]


def from_db(level: float | np.ndarray) -> np.ndarray:
    return 10 ** (np.asarray(level) / 10)


def loop_gain(hertz: np.ndarray, metres: float, gauge: int = 24) -> np.ndarray:
    """Insertion gain |H|^2 of a uniform pair between 100 ohm ends."""
    r0, ac, l0, linf, b, fm, cinf, g0, ge = CABLES[gauge]
    x = (hertz / fm) ** b
    series = (r0**4 + ac * hertz**2) ** 0.25 + 2j * np.pi * hertz * (l0 + linf * x) / (1 + x)
    shunt = g0 * hertz**ge + 2j * np.pi * hertz * cinf
    angle, z0 = np.sqrt(series * shunt) * metres / 1000, np.sqrt(series / shunt)
    return np.abs(2 / (2 * np.cosh(angle) + (z0 / 100 + 100 / z0) * np.sinh(angle))) ** 2


def binder_gain(spans: Sequence[Span], tones: np.ndarray, gauge: int = 24, upstream: bool = False) -> np.ndarray:
    hertz = tones * SPACING
    gain = np.zeros((len(spans), len(spans), len(tones)))
    for rx, (start, end) in enumerate(spans):
        for tx, (tx_start, tx_end) in enumerate(spans):
            shared = min(end, tx_end) - max(start, tx_start)
            if shared > 0:
                path = loop_gain(hertz, tx_end - start if upstream else end - tx_start, gauge)
                gain[rx, tx] = path if rx == tx else FEXT * hertz**2 * shared * path
    return gain


def problem(
    gain: np.ndarray,
    tones: np.ndarray,
    power_dbm: float | Sequence[float],
    *,
    noise_dbm_hz: float = -140,
    mask_dbm_hz: float = np.inf,
    bit_cap: float = np.inf,
    gap_db: float = 12.8,
    group: Sequence[int] | None = None,
) -> Problem:
    lines = len(gain)
    return {
        "gain": gain,
        "noise": np.full(gain.shape[1:], from_db(noise_dbm_hz)),
        "mask": np.full(gain.shape[1:], from_db(mask_dbm_hz)),
        "power": from_db(np.asarray(power_dbm)) * np.ones(lines),
        "frequency": tones * SPACING,
        "group": np.arange(lines) if group is None else np.array(group),
        "gap_db": np.array(gap_db),
        "bit_cap": np.array(float(bit_cap)),
        "tone_spacing": np.array(SPACING),
        "symbol_rate": np.array(4000.0),
    }


def master(lines: int) -> Problem:
    """The diverseSB paper's network: CO, RT3, RT1, RT2, then two more CO lines (lengths ours)."""
    return problem(binder_gain(MASTER[:lines], ADSL_DOWN), ADSL_DOWN, 20.4)


def alien() -> Problem:
    """The OSB paper's ADSL case: 16 ISDN, 4 HDSL and 10 ADSL disturbers along each line."""
    case = master(2) | {"bit_cap": np.array(14.0)}
    hertz = case["frequency"]

    def near_end(count: int, volts: float, baud: float, corner: float, order: int) -> np.ndarray:
        psd = 1e3 * 5 / 9 * volts**2 / 135 * 2 / baud * np.sinc(hertz / baud) ** 2 / (1 + (hertz / corner) ** order)
        return psd * NEXT * count**0.6 * hertz**1.5

    near = (near_end(16, 2.5, 80e3, 80e3, 4) ** (1 / 0.6) + near_end(4, 2.7, 392e3, 196e3, 8) ** (1 / 0.6)) ** 0.6
    for line, metres in enumerate((5000, 3000)):
        case["noise"][line] += near + from_db(-40) * FEXT * 10**0.6 * metres * hertz**2 * loop_gain(hertz, metres)
    return case


def upstream() -> Problem:
    """The OSB paper's VDSL case, without its ETSI noise A: four 600 m and four 1200 m lines."""
    gain = binder_gain([(0, 600)] * 4 + [(0, 1200)] * 4, PLAN_998_UP, upstream=True)
    return problem(gain, PLAN_998_UP, 11.5, bit_cap=14, group=[0] * 4 + [1] * 4)


def offset() -> Problem:
    """The ISB paper's ADSL case: two 12 kft lines of 26 AWG that share 3 kft."""
    return problem(binder_gain([(0, 3657.6), (2743.2, 6400.8)], ADSL_DOWN, 26), ADSL_DOWN, 20.4, bit_cap=15)


def duplex() -> Problem:
    """The ISB paper's full-duplex VDSL, read as five 4 kft and five 2 kft pairs: 10 down, then 10 up."""
    tones, ends = np.arange(6, 2783), [1219.2] * 5 + [609.6] * 5
    spans, hertz = [(0.0, end) for end in ends], tones * SPACING
    gain = np.zeros((20, 20, len(tones)))
    gain[:10, :10], gain[10:, 10:] = binder_gain(spans, tones, 26), binder_gain(spans, tones, 26, upstream=True)
    for rx, tx in np.ndindex(10, 10):
        if rx != tx:
            gain[10 + rx, tx] = NEXT * hertz**1.5
            gain[rx, 10 + tx] = NEXT * hertz**1.5 * loop_gain(hertz, abs(ends[rx] - ends[tx]), 26)
    return problem(gain, tones, [11.5] * 10 + [14.5] * 10, bit_cap=15, group=np.repeat(range(4), 5).tolist())


def peer(lines: int) -> Problem:
    """The channel that multiuserDSM builds for the same network (it adds 6 dB to each segment)."""
    tones = 32.5 + np.arange(224)
    gain = binder_gain(sorted(MASTER[:lines]), tones)
    toward_remote, toward_exchange = {2: (-16.31, -4.30), 4: (-13.45, -1.43)}[lines]
    for rx, tx in np.ndindex(lines, lines):
        gain[rx, tx] *= from_db(-6.0206 if rx == tx else toward_remote if rx > tx else toward_exchange)
    return problem(gain, tones, 10 * np.log10(110), bit_cap=15, gap_db=12.95)


def cabinet(seed: int) -> Problem:
    """The coverage paper's random network: 15 exchange and 10 cabinet lines, flat noise for noise A."""
    random = np.random.default_rng(seed)
    distance = random.uniform(100, 1400)
    spans = [(0 if line < 15 else distance, distance + random.uniform(50, 500)) for line in range(25)]
    gain = binder_gain(spans, PLAN_997_DOWN)
    return problem(gain, PLAN_997_DOWN, 11.5, noise_dbm_hz=-130, mask_dbm_hz=-55, bit_cap=15, group=[0] * 15 + [1] * 10)


def binder(lines: int, seed: int = 0, rough: bool = False) -> Problem:
    """VDSL2 17a from an exchange and two cabinets. Rough adds drawn couplings, ripple and radio ingress."""
    random = np.random.default_rng(seed)
    group = [3 * line // lines for line in range(lines)]
    spans = [((0, 300, 600)[node], 600 + random.uniform(50, 500)) for node in group]
    case = problem(binder_gain(spans, PLAN_17A_DOWN), PLAN_17A_DOWN, 14.5, mask_dbm_hz=-50, bit_cap=15, group=group)
    if rough:
        for rx, tx in np.ndindex(lines, lines):
            if rx != tx:
                ripple = 4 * np.sin(PLAN_17A_DOWN / random.uniform(15, 120) + random.uniform(0, 7))
                case["gain"][rx, tx] *= from_db(-60 + 70 * random.beta(11, 6.6) + ripple)
        case["noise"] *= np.where(random.random(case["noise"].shape) < 0.02, 1e4, 1)
        case["mask"][:, (PLAN_17A_DOWN >= 1623) & (PLAN_17A_DOWN <= 1693)] = 0
    return case


CASES: dict[str, Callable[[], Problem]] = {
    **{f"master-{n}": lambda n=n: master(n) for n in range(2, 7)},
    "alien-2": alien,
    "offset-2": offset,
    "upstream-8": upstream,
    "duplex-10": duplex,
    **{f"peer-{n}": lambda n=n: peer(n) for n in (2, 4)},
    **{f"cabinet-{seed}": lambda seed=seed: cabinet(seed) for seed in range(20)},
    **{f"binder-{n}": lambda n=n: binder(n) for n in (25, 50, 100)},
    "rough-25": lambda: binder(25, rough=True),
}

if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in CASES:
        sys.exit(f"{__doc__}\n{' '.join(CASES)}")
    np.savez(sys.argv[2], **CASES[sys.argv[1]]())
