"""How many customers stay, move to fibre, or are won by it."""

from typing import NamedTuple

import numpy as np

from dsm.investment.programme.case import Case, Site
from dsm.units import Floats, Ints

HIGHEST_CHURN = 0.99


def staying(case: Case, site: Site, states: list[int]) -> Floats:
    """(states, years, lines): the chance that a customer who is there in a year is there in the next.

    Homes differ in what they want. Half want more than the year's demand, and a fifth more than twice that.
    """
    assumed = case.assumptions
    mbps = np.reshape([site.states[state].down_mbps for state in states], (len(states), 1, len(site.bills)))
    wanting_more = 1 / (1 + (mbps / (assumed.demand_mbps * case.growth[:, None])) ** 2)
    too_slow = np.where(mbps < np.array(site.needs_mbps), 1.0, wanting_more)
    churn = assumed.churn + assumed.churn_if_slow * too_slow + assumed.churn_if_troubled * np.array(site.is_troubled)
    return 1 - np.minimum(churn, HIGHEST_CHURN)


def still_there(staying: Floats) -> Floats:
    """In each year, of those who were there in the first."""
    return np.cumprod(staying, axis=-2) / staying


class Moves(NamedTuple):
    """(cases, years). Customers move at a year's start."""

    on_copper: Floats  # of the customers whom copper would still have
    moving: Floats  # of the same
    won: Floats  # of the homes that were no customers when fibre came

    @classmethod
    def of(cls, case: Case, fibre: Ints, off: Ints) -> "Moves":
        assumed, years = case.assumptions, np.arange(case.horizon)
        age, off = years - fibre[:, None], off[:, None]
        waiting = (1 - assumed.migration) ** np.maximum(age, 0)
        willing = assumed.migration * waiting * (age >= 0)
        forced = (waiting - willing) * (years == off) * (1 - assumed.lost_at_switch_off)
        return cls(
            (waiting - willing) * (years < off), willing * (years <= off) + forced, assumed.fibre_take_up * willing
        )


def fibre_bills(case: Case, site: Site) -> tuple[Floats, Floats]:
    """By year: what a customer who has moved pays in it, and what a new one does."""
    mean = (case.bills_a_year * sum(site.bills) + case.yearly(site.fibre_gain)) / max(len(site.bills), 1)
    premium = case.bills_a_year * case.assumptions.fibre_premium
    return mean + premium, np.maximum(mean, case.bills_a_year * case.lowest_price) + premium


def kept_on_fibre(case: Case) -> Floats:
    """(year of connection, year)."""
    age = np.arange(case.horizon) - np.arange(case.horizon)[:, None]
    return (1 - case.assumptions.fibre_churn) ** np.maximum(age, 0) * (age >= 0)


def repairs_by_line(case: Case, site: Site) -> Floats:
    return case.assumptions.repairs + case.assumptions.repairs_if_troubled * np.array(site.is_troubled, float)
