"""Paid tiers that are far out of reach, such as a long line's beside a cabinet. The search does not feel them."""

import numpy as np

from dsm.assignment.orders import make_way
from dsm.assignment.study_ports import Choice, StudyPorts
from dsm.units import Floats

MOST_REFUSALS = 4


def with_paid_tiers_rescued(ports: StudyPorts, choice: Choice) -> Choice:
    """A line's neighbours make way if the billing that is rescued is more than the upgrades that they forgo."""
    market, drawn_mbps, refusals = ports.market, ports.drawn(choice), 0

    def risk(mbps: Floats) -> Floats:
        return 1 - market.keeps(*mbps[..., : ports.count]).mean(axis=0)

    at_risk = np.flatnonzero(~ports.kept(drawn_mbps) & np.logical_not(market.faulty))
    for line in at_risk[np.argsort(-risk(drawn_mbps)[at_risk], kind="stable")]:
        trial_mbps = ports.drawn(trial := _making_way(ports, choice, drawn_mbps, line))
        forgone = ports.merit(drawn_mbps).expected_revenue - ports.merit(trial_mbps).expected_revenue
        if forgone <= 0 and risk(trial_mbps).sum() < risk(drawn_mbps).sum():
            choice, drawn_mbps = trial, trial_mbps
        elif (refusals := refusals + 1) == MOST_REFUSALS:
            break
    return choice


def _making_way(ports: StudyPorts, choice: Choice, drawn_mbps: Floats, line: int) -> Choice:
    """For the line's paid tier, or for as much of it as can be had."""
    found, needs_mbps = [], ports.market.least_mbps(ports.paid)[:, line]
    ports.admit(0)
    for owed, own, need_mbps in zip(ports.minimum_rates(drawn_mbps), choice, needs_mbps, strict=True):
        trial, reach_mbps = make_way(owed, own, line, need_mbps, ports.confidence, by_tone=True)
        if trial is None:
            trial = make_way(owed, own, line, 0.99 * reach_mbps, ports.confidence, by_tone=True)[0]
        found.append(own if trial is None else trial)
    ports.admit(ports.request.room)
    return found
