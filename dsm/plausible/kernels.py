"""The compiled sums over draws, lines and tone groups. Powers are in multiples of the background noise."""

import numpy as np

from dsm.balancing.kernel import HALF, ONE, TINY, ZERO, inner, kernel, log1p
from dsm.units import Floats, Ints

BITS_PER_NAT = np.float32(1 / np.log(2))
BITS_PER_DB = 0.332
NEAR_CAP = 0.97  # of the most that the bit cap allows; a report above this says only that the SNR suffices
WIDEST_BEND_DB, MOST_CROSSTALK_BEND_DB, BEND_TOLERANCE = 80.0, 6.0, 0.002
LEAST_SHARE = 0.1  # of a bend that the noise takes, so that any rate can be reached


@inner
def whole_bits(snr: np.float32, cap: np.float32) -> np.float32:
    """The mean over a group's tones, at this SNR over the gap: each loses half a bit on average."""
    bits = log1p(snr) * BITS_PER_NAT - HALF
    return max(min(bits, cap), ZERO)


@kernel
def sent(allowed: Floats, upbo_reference: Floats, upbo_boost: Floats, width: Floats, budget: Floats) -> Floats:
    """(draws, lines, G): the lower of what is allowed and of UPBO's level, under a flat ceiling that saves power."""
    psd = np.empty(upbo_boost.shape, np.float32)
    for draw in range(len(psd)):
        for line in range(len(allowed)):
            row = psd[draw, line]
            for group in range(len(width)):
                row[group] = min(allowed[line, group], upbo_reference[line, group] * upbo_boost[draw, line, group])
            _cut_to_budget(row, width, budget[line])
    return psd


@inner
def _cut_to_budget(psd: Floats, width: Floats, budget: float) -> None:
    ceiling, cut_width = 0.0, np.inf
    while True:  # each round raises the ceiling, and so leaves fewer groups above it
        spent, above = 0.0, 0.0
        for group in range(len(width)):
            is_above = psd[group] > ceiling
            spent += 0.0 if is_above else psd[group] * width[group]
            above += width[group] if is_above else 0.0
        if above == 0 or above >= cut_width:
            break
        ceiling, cut_width = (budget - spent) / above, above
    for group in range(len(width)):
        psd[group] = min(psd[group], ceiling)


@kernel
def crosstalk(
    leg_gain: Floats,
    coupling: Floats,
    residual: Floats,
    first: Ints,
    disturber: Ints,
    leg: Ints,
    psd: Floats,
    lines: Ints,
) -> Floats:
    """(draws, lines, G). `psd` may hold one draw, which then serves for all."""
    heard = np.zeros((len(coupling), len(lines), leg_gain.shape[2]), np.float32)
    for draw in range(len(coupling)):
        own = draw % len(psd)
        for row, line in enumerate(lines):
            for entry in range(first[line], first[line + 1]):
                weight, path, source = coupling[draw, entry] * residual[entry], leg[entry], disturber[entry]
                for group in range(heard.shape[2] if weight else 0):
                    heard[draw, row, group] += weight * psd[own, source, group] * leg_gain[draw, path, group]
    return heard


@kernel
def bits(
    gain: Floats, noise: Floats, heard: Floats, psd: Floats, per_gap: Floats, cap: Floats, width: Floats, lines: Ints
) -> Floats:
    """(draws, lines): bits a symbol. `heard` is of these lines alone."""
    total = np.empty((len(gain), len(lines)))
    for draw in range(len(gain)):
        own = draw % len(psd)
        for row, line in enumerate(lines):
            rows = gain[draw, line], psd[own, line], noise[draw, line], heard[draw, row]
            total[draw, row] = line_bits(*rows, per_gap[line], ONE, ONE, cap[line], width)
    return total


@kernel
def exposure(
    gain: Floats, noise: Floats, heard: Floats, psd: Floats, per_gap: Floats, cap: Floats, width: Floats, worth: Floats
) -> Floats:
    """(draws, lines, G): what each line loses by one more unit of crosstalk, if its bits have this worth."""
    loss = np.empty(gain.shape, np.float32)
    for draw in range(len(gain)):
        own = draw % len(psd)
        for line in range(gain.shape[1]):
            for group in range(len(width)):
                total = noise[draw, line, group] + heard[draw, line, group]
                snr = per_gap[line] * gain[draw, line, group] * psd[own, line, group] / total
                is_free = ZERO < whole_bits(snr, cap[line, group]) < cap[line, group]
                per_unit = worth[draw, line] * width[group] * BITS_PER_NAT * snr / (ONE + snr) / total
                loss[draw, line, group] = per_unit if is_free and per_unit > TINY else ZERO
    return loss


@kernel
def harm(
    loss: Floats,
    leg_gain: Floats,
    coupling: Floats,
    residual: Floats,
    first: Ints,
    disturber: Ints,
    leg: Ints,
    draw_count: int,
    sender_count: int,
) -> Floats:
    """The transpose of `crosstalk`: what one more unit of each sender's PSD costs. With one draw, summed over all."""
    cost = np.zeros((draw_count, sender_count, loss.shape[2]), np.float32)
    for draw in range(len(coupling)):
        own = draw % draw_count
        for line in range(len(first) - 1):
            if loss[draw, line].max() > 0:
                for entry in range(first[line], first[line + 1]):
                    weight, path, source = coupling[draw, entry] * residual[entry], leg[entry], disturber[entry]
                    for group in range(loss.shape[2] if weight else 0):
                        cost[own, source, group] += weight * leg_gain[draw, path, group] * loss[draw, line, group]
    return cost


@inner
def line_bits(
    gain: Floats,
    psd: Floats,
    noise: Floats,
    heard: Floats,
    per_gap: np.float32,
    noise_factor: np.float32,
    crosstalk_factor: np.float32,
    cap: Floats,
    width: Floats,
) -> np.float32:
    total = ZERO
    for group in range(len(width)):
        snr = per_gap * gain[group] * psd[group] / (noise_factor * noise[group] + crosstalk_factor * heard[group])
        total += width[group] * whole_bits(snr, cap[group])
    return total


@kernel
def bend(
    gain: Floats,
    noise: Floats,
    heard: Floats,
    psd: Floats,
    per_gap: Floats,
    cap: Floats,
    width: Floats,
    target_bits: Floats,
    doubts_db: Floats,
) -> Floats:
    """Changes `gain` and `noise` until each line carries its target, unless that is NaN.

    Crosstalk, noise and modem each take a share by their variance times their effect, which is the least unlikely
    change. `doubts_db` is (draws, lines, 4): of crosstalk, of more noise, of less noise, and of the modem.
    Returns (2, draws, lines): the bits then, and by how many dB the crosstalk has risen.
    """
    outcome = np.zeros((2, len(gain), gain.shape[1]))
    for draw in range(len(gain)):
        for line in range(gain.shape[1]):
            target = target_bits[draw, line]
            if np.isnan(target):
                continue
            own, level, quiet, loud = gain[draw, line], psd[draw % len(psd), line], noise[draw, line], heard[draw, line]
            most, stake, crosstalk_stake = 0.0, 1e-30, 0.0
            for group in range(len(width)):
                signal = per_gap[line] * own[group] * level[group]
                weight = width[group] * (cap[line, group] > 0) * signal / (signal + quiet[group] + loud[group])
                most += width[group] * cap[line, group] * (level[group] > 0)
                stake += weight
                crosstalk_stake += weight * loud[group] / (quiet[group] + loud[group])
            carried = line_bits(own, level, quiet, loud, per_gap[line], ONE, ONE, cap[line], width)
            if target >= NEAR_CAP * most:
                target = max(NEAR_CAP * most, carried)
            doubt, share = doubts_db[draw, line], crosstalk_stake / stake
            by_crosstalk, by_modem = doubt[0] ** 2 * share, doubt[3] ** 2
            by_noise = doubt[1 if carried > target else 2] ** 2 * (1 - share)
            whole = by_crosstalk * share + by_noise * (1 - share) + by_modem
            by_crosstalk, by_noise, by_modem = (
                by_crosstalk / whole,
                max(by_noise / whole, LEAST_SHARE),
                by_modem / whole,
            )

            low_db, high_db, bend_db, crosstalk_db = -WIDEST_BEND_DB, WIDEST_BEND_DB, 0.0, 0.0
            weaker = noisier = louder = ONE
            for step in range(24):
                if abs(carried - target) <= BEND_TOLERANCE * target:
                    break
                low_db, high_db = (bend_db, high_db) if carried > target else (low_db, bend_db)
                bend_db += (carried - target) / (BITS_PER_DB * stake)
                if step >= 6 or not low_db < bend_db < high_db:
                    bend_db = (low_db + high_db) / 2
                # What crosstalk cannot plausibly explain is noise, which no plan can remove.
                crosstalk_db = min(by_crosstalk * bend_db, MOST_CROSSTALK_BEND_DB)
                noise_db = by_noise * bend_db + (by_crosstalk * bend_db - crosstalk_db)
                weaker, noisier, louder = _ratio(-by_modem * bend_db), _ratio(noise_db), _ratio(crosstalk_db)
                carried = line_bits(own, level, quiet, loud, per_gap[line] * weaker, noisier, louder, cap[line], width)
            for group in range(len(width)):  # only ratios count, so the couplings can stay as they are
                own[group] *= weaker / louder
                quiet[group] *= noisier / louder
            outcome[0, draw, line], outcome[1, draw, line] = carried, crosstalk_db
    return outcome


@inner
def _ratio(level_db: float) -> np.float32:
    return np.float32(10 ** (min(max(level_db, -WIDEST_BEND_DB), WIDEST_BEND_DB) / 10))
