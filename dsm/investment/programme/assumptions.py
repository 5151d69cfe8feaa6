"""What the operator expects of its customers and its money. Every default is a made-up example."""

from typing import NamedTuple

import msgspec

from dsm.errors import InputError


class Assumptions(msgspec.Struct, frozen=True):
    """Shares are from 0 to 1, and by year."""

    discount_rate: float = 0.08
    years_after: int = 10
    take_up: float = 0.1
    demand_mbps: float = 30.0
    demand_growth: float = 0.1
    churn: float = 0.02
    churn_if_slow: float = 0.1
    churn_if_troubled: float = 0.1
    fibre_churn: float = 0.01
    migration: float = 0.3
    fibre_take_up: float = 0.3
    lost_at_switch_off: float = 0.1
    fibre_premium: float = 0.0
    repairs: float = 0.1
    repairs_if_troubled: float = 1.0
    fibre_repairs: float = 0.04


class Entry(NamedTuple):
    """An assumption as people give it."""

    label: str
    unit: str
    lowest: float = 0
    highest: float = 100

    @property
    def scale(self) -> float:
        return 100 if self.unit.startswith("%") else 1


ENTRIES = {
    "discount_rate": Entry("Discount rate", "% a year"),
    "years_after": Entry("Years counted after the last", "years", 0, 30),
    "take_up": Entry("Take-up of upgrades", "% in the first year"),
    "demand_mbps": Entry("Speed that half of all homes want", "Mbit/s", 0.1, 2000),
    "demand_growth": Entry("Growth of demand", "% a year"),
    "churn": Entry("Net churn on copper", "% a year"),
    "churn_if_slow": Entry("Further churn where a line is too slow", "% a year"),
    "churn_if_troubled": Entry("Further churn where a line is troubled", "% a year"),
    "fibre_churn": Entry("Net churn on fibre", "% a year"),
    "migration": Entry("Customers who move once fibre is there", "% a year"),
    "fibre_take_up": Entry("Other homes that take fibre in the end", "%"),
    "lost_at_switch_off": Entry("Last copper customers lost at switch-off", "%"),
    "fibre_premium": Entry("Extra price of fibre", "on each bill", 0, 1e6),
    "repairs": Entry("Repairs of a copper line", "a year", 0, 50),
    "repairs_if_troubled": Entry("Further repairs of a troubled line", "a year", 0, 50),
    "fibre_repairs": Entry("Repairs of a fibre line", "a year", 0, 50),
}


def assumed(given: dict[str, float]) -> Assumptions:
    """From figures in the units of ENTRIES."""
    values = {}
    for name, figure in given.items():
        if not (entry := ENTRIES.get(name)):
            raise InputError(f'There is no assumption "{name[:40]}". Use one of {", ".join(ENTRIES)}.')
        if not entry.lowest <= figure <= entry.highest:
            raise InputError(f"{name} must be from {entry.lowest:g} to {entry.highest:,.0f} ({entry.unit}).")
        if entry.unit == "years" and figure % 1:
            raise InputError(f"{name} must be a whole number of years.")
        values[name] = int(figure) if entry.unit == "years" else figure / entry.scale
    return msgspec.convert(values, Assumptions)


def as_given(assumptions: Assumptions) -> dict[str, float]:
    return {name: round(getattr(assumptions, name) * entry.scale, 9) for name, entry in ENTRIES.items()}
