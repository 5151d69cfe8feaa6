"""The compiled sums over draws, lines and tone groups. Powers are in multiples of the background noise."""

import numpy as np

from dsm.kernel import HALF, ONE, TINY, ZERO, inner, kernel
from dsm.plausible.lanes import Lanes, higher, load, lower, split, store, total, zeros
from dsm.plausible.tone_groups import LANES
from dsm.units import Floats, Ints

BITS_PER_NAT = np.float32(1 / np.log(2))
BITS_PER_DB = 0.332
LOG2_SERIES = tuple(np.float32(BITS_PER_NAT * term) for term in (2, 0.66655, 0.41208))  # in odd powers
LEAST_LOADED_SNR = np.float32(2**0.5 - 1)
NEAR_CAP = 0.97  # of the most that the bit cap allows; a report above this says only that the SNR suffices
WIDEST_CORRECTION_DB, MOST_CROSSTALK_RISE_DB, FIT_TOLERANCE = 80.0, 6.0, 0.002
LEAST_SHARE = 0.1  # of a correction that the noise takes, so that any rate can be reached


@inner
def whole_bits(snr: Lanes, cap: Lanes) -> Lanes:
    """The mean over a group's tones, at this SNR over the gap: each loses half a bit on average."""
    exponent, mantissa = split(snr + ONE)
    x = (mantissa - ONE) / (mantissa + ONE)
    bits = exponent - HALF + x * (LOG2_SERIES[0] + x * x * (LOG2_SERIES[1] + x * x * LOG2_SERIES[2]))
    return higher(lower(bits, cap), ZERO)


@kernel
def _aligned(size: int) -> Floats:
    """Unset. A load that straddles two cache lines takes twice as long."""
    spare = np.empty(size + LANES, np.float32)
    start = -np.int64(spare.ctypes.data // 4) % LANES
    return spare[start : start + size]


@kernel
def with_home_wire(route_db: Floats, route_of_path: Ints, wire_m: Floats, wire_db_m: Floats) -> Floats:
    """(draws, paths, frequencies): the loss of each path's route, and of its own wire."""
    loss_db = np.empty((len(route_db), len(route_of_path), len(wire_db_m)), np.float32)
    for draw in range(len(route_db)):
        for path, route in enumerate(route_of_path):
            for at in range(len(wire_db_m)):
                loss_db[draw, path, at] = route_db[draw, route, at] + wire_m[draw, path] * wire_db_m[at]
    return loss_db


@kernel
def sent(allowed: Floats, upbo_reference: Floats, upbo_boost: Floats, width: Floats, budget: Floats) -> Floats:
    """(draws, lines, G): the lower of what is allowed and of UPBO's level, under a flat ceiling that saves power."""
    psd = _aligned(upbo_boost.size).reshape(upbo_boost.shape)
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
def chosen(options: Floats, choice: Ints) -> Floats:
    """(options, draws, senders, G) to each sender's. Those beyond `choice` send the first, and -1 is silence."""
    _, draws, senders, groups = options.shape
    psd = _aligned(draws * senders * groups).reshape((draws, senders, groups))
    for draw in range(draws):
        for sender in range(senders):
            option = choice[sender] if sender < len(choice) else 0
            place = (draw * senders + sender) * groups
            for g in range(place, place + groups, LANES):
                store(psd, g, load(options, option * psd.size + g) if option >= 0 else zeros())
    return psd


@kernel
def priced(options: Floats, price: Floats) -> Floats:
    """(options, senders): the sum of each option's PSD times its price, (draws, senders, G)."""
    count, _, senders, groups = options.shape
    cost = np.empty((count, senders), np.float32)
    for option in range(count):
        for sender in range(senders):
            so_far = zeros()
            for place in range(sender * groups, price.size, senders * groups):
                for g in range(place, place + groups, LANES):
                    so_far = so_far + load(price, g) * load(options, option * price.size + g)
            cost[option, sender] = total(so_far)
    return cost


@kernel
def crosstalk_down(
    leg_gain: Floats,
    coupling: Floats,
    residual: Floats,
    first: Ints,
    disturber: Ints,
    leg: Ints,
    psd: Floats,
    lines: Ints,
) -> Floats:
    """(draws, lines, G). What one site's ports couple into a line shares a leg, so it is added up first."""
    groups = leg_gain.shape[2]
    fext, coupled = np.empty((len(coupling), len(lines), groups), np.float32), np.empty(groups, np.float32)
    next_site = np.empty(len(leg), np.int64)  # by entry: the first that has another leg
    for line in lines:
        for entry in range(first[line + 1] - 1, first[line] - 1, -1):
            goes_on = entry + 1 < first[line + 1] and leg[entry + 1] == leg[entry]
            next_site[entry] = next_site[entry + 1] if goes_on else entry + 1
    for draw in range(len(coupling)):
        spectra, couplings = psd[draw % len(psd)], coupling[draw]
        for row, line in enumerate(lines):
            start, place = first[line], (draw * len(lines) + row) * groups
            for g in range(0, groups, LANES):
                store(fext, place + g, zeros())
            while start < first[line + 1]:
                _weighted_sum(spectra, disturber, couplings, residual, start, next_site[start], coupled)
                path = (draw * leg_gain.shape[1] + leg[start]) * groups
                for g in range(0, groups, LANES):
                    store(fext, place + g, load(fext, place + g) + load(coupled, g) * load(leg_gain, path + g))
                start = next_site[start]
    return fext


@kernel
def crosstalk_up(
    leg_gain: Floats,
    coupling: Floats,
    residual: Floats,
    first: Ints,
    leg_line: Ints,
    leg: Ints,
    psd: Floats,
    lines: Ints,
) -> Floats:
    """(draws, lines, G). A modem's signal arrives along one leg at all ports of a site, so it is weakened first."""
    groups = leg_gain.shape[2]
    fext, arriving = (
        np.empty((len(coupling), len(lines), groups), np.float32),
        _aligned(len(leg_line) * groups).reshape((len(leg_line), groups)),
    )
    is_needed = np.zeros(len(leg_line), np.bool_)
    for line in lines:
        for entry in range(first[line], first[line + 1]):
            is_needed[leg[entry]] = True
    for draw in range(len(coupling)):
        for path in range(len(leg_line)):
            sent, gain = (
                (draw % len(psd) * psd.shape[1] + leg_line[path]) * groups,
                (draw * len(leg_line) + path) * groups,
            )
            for g in range(0, groups * is_needed[path], LANES):
                store(arriving, path * groups + g, load(psd, sent + g) * load(leg_gain, gain + g))
        for row, line in enumerate(lines):
            _weighted_sum(arriving, leg, coupling[draw], residual, first[line], first[line + 1], fext[draw, row])
    return fext


@inner
def _weighted_sum(
    rows: Floats, row_of_entry: Ints, coupling: Floats, residual: Floats, start: int, end: int, result: Floats
) -> None:
    """Three sums at once keep the processor busy. Beyond the last group, they repeat it."""
    groups, last = len(result), len(result) - LANES
    for a in range(0, groups, 3 * LANES):
        b, c = min(a + LANES, last), min(a + 2 * LANES, last)
        at_a = at_b = at_c = zeros()
        for entry in range(np.uint64(start), np.uint64(end)):
            weight, row = coupling[entry] * residual[entry], row_of_entry[entry] * groups
            at_a = at_a + weight * load(rows, row + a)
            at_b = at_b + weight * load(rows, row + b)
            at_c = at_c + weight * load(rows, row + c)
        store(result, a, at_a)
        store(result, b, at_b)
        store(result, c, at_c)


@kernel
def bits(
    gain: Floats, noise: Floats, fext: Floats, psd: Floats, per_gap: Floats, cap: Floats, width: Floats, lines: Ints
) -> Floats:
    """(spectra, draws, lines): bits a symbol under each of `psd`, (spectra, 1 or draws, senders, G).

    `fext` is of these lines alone.
    """
    (count, own_draws, senders, groups), draws = psd.shape, len(gain)
    carried, snr_per_psd = np.empty((count, draws, len(lines)), np.float32), np.empty(groups, np.float32)
    for draw in range(draws):
        for row, line in enumerate(lines):
            own, heard = (draw * gain.shape[1] + line) * groups, (draw * len(lines) + row) * groups
            for g in range(0, groups, LANES):
                store(
                    snr_per_psd, g, per_gap[line] * load(gain, own + g) / (load(noise, own + g) + load(fext, heard + g))
                )
            for spectrum in range(count):
                sent, so_far = ((spectrum * own_draws + draw % own_draws) * senders + line) * groups, zeros()
                for g in range(0, groups, LANES):
                    snr = load(snr_per_psd, g) * load(psd, sent + g)
                    so_far = so_far + load(width, g) * whole_bits(snr, load(cap, line * groups + g))
                carried[spectrum, draw, row] = total(so_far)
    return carried


@kernel
def exposure(
    gain: Floats,
    noise: Floats,
    fext: Floats,
    psd: Floats,
    per_gap: Floats,
    snr_cap: Floats,
    width: Floats,
    worth: Floats,
) -> Floats:
    """(draws, lines, G): what each line loses by one more unit of crosstalk, if its bits have this worth."""
    loss = np.empty(gain.shape, np.float32)
    for draw in range(len(gain)):
        own = draw % len(psd)
        for line in range(gain.shape[1]):
            for group in range(len(width)):
                disturbance = noise[draw, line, group] + fext[draw, line, group]
                snr = per_gap[line] * gain[draw, line, group] * psd[own, line, group] / disturbance
                is_free = (snr > LEAST_LOADED_SNR) & (snr < snr_cap[line, group])
                per_unit = worth[draw, line] * width[group] * BITS_PER_NAT * snr / ((ONE + snr) * disturbance)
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
    """The transpose of the crosstalk: what one more unit of each sender's PSD costs. With one draw, summed over all."""
    groups = loss.shape[2]
    cost = _aligned(draw_count * sender_count * groups).reshape((draw_count, sender_count, groups))
    cost.fill(0)
    for draw in range(len(coupling)):
        costs, legs = draw % draw_count * sender_count, draw * leg_gain.shape[1]
        for line in range(len(first) - 1):
            victim = (draw * loss.shape[1] + line) * groups
            for g in range(0, groups, LANES):
                at_stake = load(loss, victim + g)
                if total(at_stake) > 0:
                    for entry in range(np.uint64(first[line]), np.uint64(first[line + 1])):
                        source, path = (costs + disturber[entry]) * groups + g, (legs + leg[entry]) * groups + g
                        weight = coupling[draw, entry] * residual[entry]
                        store(cost, source, load(cost, source) + weight * load(leg_gain, path) * at_stake)
    return cost


@inner
def line_bits(
    gain: Floats,
    psd: Floats,
    noise: Floats,
    fext: Floats,
    per_gap: np.float32,
    noise_factor: np.float32,
    crosstalk_factor: np.float32,
    cap: Floats,
    width: Floats,
) -> np.float32:
    so_far = zeros()
    for g in range(0, len(width), LANES):
        disturbance = noise_factor * load(noise, g) + crosstalk_factor * load(fext, g)
        snr = per_gap * load(gain, g) * load(psd, g) / disturbance
        so_far = so_far + load(width, g) * whole_bits(snr, load(cap, g))
    return total(so_far)


@kernel
def fit_to_rates(
    gain: Floats,
    noise: Floats,
    fext: Floats,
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
            own, level, quiet, loud = gain[draw, line], psd[draw % len(psd), line], noise[draw, line], fext[draw, line]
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

            low_db, high_db, correction_db, crosstalk_db = -WIDEST_CORRECTION_DB, WIDEST_CORRECTION_DB, 0.0, 0.0
            weaker = noisier = louder = ONE
            for step in range(24):
                if abs(carried - target) <= FIT_TOLERANCE * target:
                    break
                low_db, high_db = (correction_db, high_db) if carried > target else (low_db, correction_db)
                correction_db += (carried - target) / (BITS_PER_DB * stake)
                if step >= 6 or not low_db < correction_db < high_db:
                    correction_db = (low_db + high_db) / 2
                # What crosstalk cannot plausibly explain is noise, which no plan can remove.
                crosstalk_db = min(by_crosstalk * correction_db, MOST_CROSSTALK_RISE_DB)
                noise_db = by_noise * correction_db + (by_crosstalk * correction_db - crosstalk_db)
                weaker, noisier, louder = _ratio(-by_modem * correction_db), _ratio(noise_db), _ratio(crosstalk_db)
                carried = line_bits(own, level, quiet, loud, per_gap[line] * weaker, noisier, louder, cap[line], width)
            for group in range(len(width)):  # only ratios count, so the couplings can stay as they are
                own[group] *= weaker / louder
                quiet[group] *= noisier / louder
            outcome[0, draw, line], outcome[1, draw, line] = carried, crosstalk_db
    return outcome


@inner
def _ratio(level_db: float) -> np.float32:
    return np.float32(10 ** (min(max(level_db, -WIDEST_CORRECTION_DB), WIDEST_CORRECTION_DB) / 10))
