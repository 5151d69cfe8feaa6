"""The planner's own constraints, and the sentences in which they are given."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import msgspec
import numpy as np

from dsm.errors import InputError
from dsm.investment.costs import project_named
from dsm.investment.programme.case import NEVER, Site
from dsm.investment.projects import KINDS
from dsm.units import Floats

SWITCH_OFF = "switch-off"
EXAMPLES = (
    "fibre at RT3 in 2030",
    "no terminal at RT5",
    "all copper off by 2034",
    "nobody under 30 Mbit/s by 2028",
    "notice of 2 years",
    "at most 2000 homes a year",
)


class _Rule(msgspec.Struct, frozen=True, tag=True):
    text: str

    def allows(self, site: Site, state: Any, upgrade: Any, fibre: Any, off: Any) -> Any:
        """Of the parts of a path, or of arrays of them."""
        return True


class Timing(_Rule, frozen=True):
    project: str
    site: str  # empty for every site
    earliest: int = 0
    latest: int = NEVER

    def allows(self, site: Site, state: Any, upgrade: Any, fibre: Any, off: Any) -> Any:
        if self.site not in ("", site.name):
            return True
        if self.project == SWITCH_OFF:
            year = off
        elif self.project == "fibre":
            if site.has_fibre or not (self.site or site.bills):
                return True
            year = fibre
        else:
            has_it = np.array([any(work.kind == self.project for work in each.works) for each in site.states])
            if not (self.site or has_it.any()):
                return True
            year = np.where(has_it[state], upgrade, NEVER)
        return (self.earliest <= year) & (year <= self.latest)


class Floor(_Rule, frozen=True):
    """From that year on, every home can be promised the speed, on copper or on fibre."""

    mbps: float
    year: int

    def allows(self, site: Site, state: Any, upgrade: Any, fibre: Any, off: Any) -> Any:
        is_fast = site.homes_under(self.mbps) == 0
        spares = np.array([not any(was >= self.mbps > now for was, now in each.slowed_mbps) for each in site.states])
        return spares[state] & ((fibre <= self.year) | (is_fast[state] & (is_fast[0] | (upgrade <= self.year))))


class Notice(_Rule, frozen=True):
    """From the coming of fibre to the switch-off."""

    years: int

    def allows(self, site: Site, state: Any, upgrade: Any, fibre: Any, off: Any) -> Any:
        return (off == NEVER) | (off >= fibre + self.years) | (not site.bills)


class MostHomes(_Rule, frozen=True):
    """That fibre may pass in a year."""

    count: int


class Budget(_Rule, frozen=True):
    amounts: tuple[float, ...]  # by year


Rule = Timing | Floor | Notice | MostHomes | Budget


def limits_of(rules: Sequence[Rule], years: int) -> Floats:
    """(2, years): the most to spend, and the most homes to pass."""
    limits = np.full((2, years), np.inf)
    for rule in rules:
        if isinstance(rule, Budget):
            limits[0] = np.minimum(limits[0], rule.amounts)
        elif isinstance(rule, MostHomes):
            limits[1] = np.minimum(limits[1], rule.count)
    return limits


def budget_of(amounts: Sequence[float], years: int) -> Budget:
    """One amount for every year, or one for each."""
    if len(amounts) not in (1, years):
        raise InputError(f"There are {len(amounts)} budgets for {years} years. Give one for all, or one for each.")
    if len(set(amounts)) == 1:
        return Budget(f"a budget of {amounts[0]:,.0f} a year", (amounts[0],) * years)
    return Budget(f"budgets of {' / '.join(f'{amount:,.0f}' for amount in amounts)}", tuple(amounts))


_WHEN = r"(?P<when>in|by|from|not before) (?:year )?(?P<year>\d{1,4})"
_PROJECT = r"(?P<project>switch.?off|copper off|\S+)"
_FLOOR = r"no(?:body| one| home) (?:under|below) (?P<mbps>\d{1,4}(?:\.\d{1,2})?) ?(?:mbit/s|mbps|mb/s)?"


def read_rule(text: str, first_year: int, years: int, sites: Collection[str]) -> Rule:
    text = " ".join(text.split()).removesuffix(".")

    def said(pattern: str) -> dict[str, str]:
        return match.groupdict("") if (match := re.fullmatch(pattern, text[:300], re.IGNORECASE)) else {}

    def year_in(parts: dict[str, str]) -> int:
        number = int(parts["year"])
        if not 0 <= (year := number - (first_year if number > 100 else 1)) < years:
            raise InputError(f'"{text}": the programme runs from {first_year} to {first_year + years - 1}.')
        return year

    def site_in(parts: dict[str, str]) -> str:
        if not (name := parts.get("site", "")) or name in sites:
            return name
        if len(alike := [site for site in sites if " ".join(site.split()).casefold() == name.casefold()]) != 1:
            raise InputError(f'"{text}": the programme has no office or terminal "{name}".')
        return alike[0]

    def project_in(parts: dict[str, str]) -> str:
        word = parts.get("project", "copper off").lower()
        if (project := SWITCH_OFF if word == "copper off" else project_named(word)) not in (*KINDS, SWITCH_OFF):
            raise InputError(f'"{text}": "{word}" is no project. Use one of {", ".join(KINDS)}, {SWITCH_OFF}.')
        return project

    if parts := said(rf"{_FLOOR} (?:by|from) (?:year )?(?P<year>\d{{1,4}})"):
        return Floor(text, float(parts["mbps"]), year_in(parts))
    if parts := said(r"(?:a )?notice (?:period )?(?:of )?(?P<count>\d{1,3}) (?P<unit>year|month)s?"):
        return Notice(text, math.ceil(int(parts["count"]) / (12 if parts["unit"].lower() == "month" else 1)))
    if parts := said(r"at most (?P<count>\d{1,9}|\d{1,3}(?:[, .]\d{3}){1,2}) homes (?:a|per|each) year"):
        return MostHomes(text, int(re.sub(r"\D", "", parts["count"])))
    if parts := said(rf"no {_PROJECT}(?: at (?P<site>.+?))?(?: before (?:year )?(?P<year>\d{{1,4}}))?"):
        return Timing(text, project_in(parts), site_in(parts), earliest=year_in(parts) if parts["year"] else NEVER)
    if parts := said(rf"all copper off {_WHEN}") or said(rf"{_PROJECT} (?:at (?P<site>.+?)|everywhere) {_WHEN}"):
        year, when = year_in(parts), parts["when"].lower()
        earliest, latest = 0 if when == "by" else year, year if when in ("in", "by") else NEVER
        return Timing(text, project_in(parts), site_in(parts), earliest, latest)
    raise InputError(f'"{text[:100]}" is not understood. Write it like one of these: {"; ".join(EXAMPLES)}.')
