"""What it costs, in shares of the lines' rates, to send another level than the optimised one."""

import numpy as np

from dsm.kernel import kernel
from dsm.units import Floats

# The columns of a line's stakes on one tone.
TARGET, TEMPLATE, SNR_PER_PSD, OWN_WEIGHT, HARM, HARM_CURVATURE, POWER_PRICE = range(7)
STAKES = 7
LEAST_LOADED_SNR = 0.8  # over the gap; one whole bit needs 1, so below this a tone has nothing to lose
HALF_A_BIT = 2.0**0.5


@kernel
def stakes_at(
    gain: Floats,
    noise_mw_hz: Floats,
    template_mw_hz: Floats,
    psd_mw_hz: Floats,
    width: Floats,
    budget_mw_hz: Floats,
    gap: float,
    cap: float,
    least_rate_share: float,
) -> Floats:
    """(N, samples, STAKES). A line's victims make one loss, harm * ln(1 + curvature * excess) / curvature."""
    lines, samples = psd_mw_hz.shape
    stakes = np.zeros((lines, samples, STAKES))
    interference = noise_mw_hz.copy()
    rate = np.zeros(lines)
    for line in range(lines):
        for source in range(lines):
            if source != line:
                for sample in range(samples):
                    interference[line, sample] += gain[line, source, sample] * psd_mw_hz[source, sample]
        for sample in range(samples):
            per_psd = gain[line, line, sample] / (gap * interference[line, sample])
            stakes[line, sample, TARGET] = psd_mw_hz[line, sample]
            stakes[line, sample, TEMPLATE] = template_mw_hz[line, sample]
            stakes[line, sample, SNR_PER_PSD] = per_psd
            rate[line] += width[sample] * np.log(min(1 + per_psd * psd_mw_hz[line, sample], cap))
    least_rate = least_rate_share * rate.sum() / lines + 1e-9

    harm, second_order_harm, exposure = np.zeros((lines, samples)), np.zeros((lines, samples)), np.zeros(samples)
    for line in range(lines):
        weight = 1 / (rate[line] + least_rate)
        water_level, unmasked_mw_hz = 0.0, 0.0
        for sample in range(samples):
            per_psd = stakes[line, sample, SNR_PER_PSD]
            snr = per_psd * psd_mw_hz[line, sample]
            loaded = snr >= LEAST_LOADED_SNR
            stakes[line, sample, OWN_WEIGHT] = weight if loaded else 0.0
            exposure[sample] = weight * snr / (1 + snr) if loaded else 0.0
            water_level = max(water_level, (1 + snr) / per_psd if loaded else 0.0)
            unmasked_mw_hz += width[sample] * template_mw_hz[line, sample]
        # Where the power limit can bind, power spent on one tone is taken from the cheapest other.
        if unmasked_mw_hz > budget_mw_hz[line] and water_level > 0:
            for sample in range(samples):
                stakes[line, sample, POWER_PRICE] = weight / water_level
        for source in range(lines):
            if source != line:
                for sample in range(samples):
                    coupling = gain[line, source, sample] / interference[line, sample]
                    harm[source, sample] += exposure[sample] * coupling
                    second_order_harm[source, sample] += exposure[sample] * coupling * coupling
    for line in range(lines):
        for sample in range(samples):
            stakes[line, sample, HARM] = harm[line, sample]
            stakes[line, sample, HARM_CURVATURE] = max(
                second_order_harm[line, sample] / max(harm[line, sample], 1e-30), 1e-3
            )
    return stakes


@kernel
def _cost(stakes: Floats, sample: int, ceiling_mw_hz: float) -> float:
    sent, target = min(ceiling_mw_hz, stakes[sample, TEMPLATE]), stakes[sample, TARGET]
    if sent >= target:
        excess, curvature = sent - target, stakes[sample, HARM_CURVATURE]
        return stakes[sample, HARM] * np.log1p(curvature * excess) / curvature + stakes[sample, POWER_PRICE] * excess
    per_psd = stakes[sample, SNR_PER_PSD]
    return stakes[sample, OWN_WEIGHT] * np.log(
        max(1 + per_psd * target, HALF_A_BIT) / max(1 + per_psd * sent, HALF_A_BIT)
    )


@kernel
def total_cost(stakes: Floats, width: Floats, ceiling_mw_hz: Floats) -> float:
    total = 0.0
    for sample in range(len(width)):
        total += width[sample] * _cost(stakes, sample, ceiling_mw_hz[sample])
    return total


@kernel
def level_costs(stakes: Floats, width: Floats, levels_mw_hz: Floats) -> Floats:
    """(samples, levels). Among levels that cost nothing, the one nearest to the target is a hair cheaper."""
    table = np.empty((len(width), len(levels_mw_hz)), np.float32)
    for sample in range(len(width)):
        nearest, cost = np.searchsorted(levels_mw_hz, stakes[sample, TARGET]), 0.0
        for level in range(len(levels_mw_hz)):
            if level == 0 or levels_mw_hz[level - 1] < stakes[sample, TEMPLATE]:  # above the template nothing changes
                cost = width[sample] * _cost(stakes, sample, levels_mw_hz[level])
            table[sample, level] = cost + 1e-9 * abs(level - nearest)
    return table
