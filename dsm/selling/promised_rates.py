"""Aiming in promised rates: net Mbit/s, with whole bits, under masks that ports accept."""

import numpy as np

from dsm.balancing.goal import Solution
from dsm.masks import Equipment, LineLimits
from dsm.targeting.targeter import RateTargeter, Setting

Limits = list[LineLimits]


def targeter_for(equipment: Equipment) -> RateTargeter[Limits]:
    def setting_of(limits: Limits) -> Setting[Limits]:
        return Setting(limits, equipment.lowest_by_row(equipment.promised_mbps(limits)))

    def setting_for(solution: Solution) -> Setting[Limits]:
        return setting_of(equipment.limits_for(solution.psd_mw_hz))

    model, static = equipment.for_solvers, setting_of(equipment.unrestricted())
    # The first correction is that of static spectra. It holds what the model leaves out, such as US0.
    modelled_bps = model.line_rates_bps(equipment.sent_mw_hz(static.spectra) * equipment.adjustable)
    bps_per_mbps = equipment.line_rates_bps(np.ones(model.line_count))
    return RateTargeter(model, bps_per_mbps, setting_for, static, static.rates - modelled_bps / bps_per_mbps)
