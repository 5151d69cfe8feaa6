"""Tries a site's projects on one study."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from dsm.assignment.care import Care
from dsm.assignment.study_ports import InForce
from dsm.channel.bonding import BONDING_EFFICIENCY
from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.channel.spare_pairs import SparePairs
from dsm.investment.effects import Effect
from dsm.investment.projects import Package, Project, SiteEquipment, built, reaches
from dsm.plausible.sampling import keys_of
from dsm.scenarios.trial import Outcome, Trial
from dsm.tiers.gain import Gain, Takings
from dsm.tiers.market import Market

SCREENING_DRAWS = 32
NEW_PLAN_DOUBT = 0.5  # the standard deviation of what a plan adds to static spectra, as a share of that
WORTH_BONDING = 0.5  # the share of draws in which a second pair must raise a line's tier


class StudyTrials:
    def __init__(
        self,
        bundle: Bundle,
        market: Market,
        shares: Mapping[tuple[str, str], int],
        equipment: SiteEquipment,
        room: int = 0,
        best: InForce | None = None,
        care: Care | None = None,
    ) -> None:
        """`shares` are the spectrum profiles that each site and base profile may have. See `Trial` for the rest."""
        self._trial = Trial(bundle, market, shares, room, best, care)
        self._bundle, self._market, self._equipment = bundle, self._trial.market, equipment
        self._rated: dict[Package, Outcome] = {}
        self._once_off: dict[tuple[int, str], tuple[float, float]] = {}

    def screen_joints(self) -> dict[str, Effect]:
        """A terminal at each joint that the site's lines reach, on static spectra and a few draws."""
        bundle, market, found = self._bundle, self._market, {}
        own = [pair for pair in (*bundle.pairs, *bundle.outsiders) if pair.port == self._equipment.site]
        passed = {bundle.cables[name].end for pair in own for name, _ in pair.route}

        def takings(plant: Bundle) -> Takings:
            channels = self._trial.calibration.after(plant, SCREENING_DRAWS)
            mbps = np.array([channels.drawn_mbps(direction, loud_outsiders=True) for direction in DIRECTIONS])
            return Takings.of(market, mbps, mbps)

        before = takings(bundle)
        for joint in sorted(passed & self._equipment.joints.keys()):
            after = takings(built(bundle, (Project("terminal", joint),), self._equipment))
            moved = sum(pair.port == self._equipment.site and reaches(bundle, pair, joint) for pair in bundle.pairs)
            found[joint] = Effect(Gain.between(before, after), changed_count=moved)
        return found

    def effect(self, package: Package) -> Effect:
        """With the spectra planned anew, both before and after."""
        earlier, last = built(self._bundle, package[:-1], self._equipment), package[-1]
        bonded = self._worth_bonding(package[:-1]) if last.kind == "bonding" else []
        altered = built(earlier, (last,), self._equipment, bonded)
        before, after = self._rates(()), self._rates(package, bonded)
        market, was, now = after.market, before.promised_mbps, after.promised_mbps
        is_sold = ~np.broadcast_to(market.is_further_pair, market.present.shape)
        changed = set(earlier.pairs) - set(altered.pairs)
        laid = {name for pair in changed for name, _ in pair.route} if last.kind == "fibre" else ()
        gain = Gain.between(before.takings, takings := after.takings)
        if after is not before:
            gain += self._doubt_about_plan(takings, Takings.of(market, after.static_mbps, after.static_mbps))
        return Effect(
            gain,
            was[0, is_sold].round(2).tolist(),
            now[0, is_sold].round(2).tolist(),
            int((market.keeps(*was) & ~market.keeps(*now)).sum()),
            len(bonded) + sum(last.kind != "fibre" or not pair.bonded_to for pair in changed),
            {name: earlier.cables[name].length_m for name in sorted(laid)},
            bonded,
        )

    def among_neighbours(self, package: Package) -> Effect:
        """Whose lines gain by a package, and what the site's own gain once another site's have left the binders."""
        site, pairs = self._equipment.site, self._bundle.pairs
        bonded = self._worth_bonding(package[:-1]) if package and package[-1].kind == "bonding" else []
        today, after, ports = self._rates(()), self._rates(package, bonded), np.array([pair.port for pair in pairs])

        def mean_gain(before: Outcome, after: Outcome, port: str) -> tuple[float, float]:
            gain = Gain.between(
                *(Takings(*(part[:, ports == port] for part in each.takings)) for each in (before, after))
            )
            return round(float(np.mean(gain.in_full)), 2), round(float(np.mean(gain.by_take_up)), 2)

        altered, once_off = built(self._bundle, package, self._equipment, bonded), {}
        if site in ports and Project("fibre") not in package:
            for neighbour in sorted({pair.port for pair in (*pairs, *self._bundle.outsiders)} - {site}):
                if (key := (id(after), neighbour)) not in self._once_off:  # a project may be idle in this study
                    without = built(altered, (Project("fibre"),), replace(self._equipment, site=neighbour))
                    self._once_off[key] = mean_gain(after, self._trial.after(without), site)
                once_off[neighbour] = self._once_off[key]
        by_site = {port: mean_gain(today, after, port) for port in dict.fromkeys(ports.tolist())}
        found = Effect(gain_by_site=by_site, once_off=once_off)
        if package:
            return found
        sold = np.flatnonzero(~np.broadcast_to(self._market.is_further_pair, len(pairs)))
        mbps, lines = today.promised_mbps[0, sold].round(2).tolist(), [(pairs[at].name, pairs[at].port) for at in sold]
        return replace(found, before_mbps=mbps, after_mbps=mbps, lines=lines)

    def _doubt_about_plan(self, planned: Takings, static: Takings) -> Gain:
        """The plan that is loaded after building is made anew, from later knowledge. This widens the range alone."""
        key = keys_of([f"{self._equipment.site}/{self._bundle.pairs[0].name}"])
        sigmas = self._trial.channels.copper.sampler.normal("new plan", key)[:, 0]
        return Gain.between(static, planned).mean_times(NEW_PLAN_DOUBT * sigmas)

    def _rates(self, package: Package, bonded: Collection[str] = ()) -> Outcome:
        if package not in self._rated:
            altered = built(self._bundle, package, self._equipment, bonded)
            earlier = built(self._bundle, package[:-1], self._equipment)
            is_idle = package and (altered.pairs, altered.outsiders) == (earlier.pairs, earlier.outsiders)
            self._rated[package] = self._rates(package[:-1]) if is_idle else self._trial.after(altered)
        return self._rated[package]

    def _worth_bonding(self, package: Package) -> list[str]:
        """The site's single lines that twice their rate would lift, best first, for as long as spare pairs last."""
        market, pairs = self._market, self._bundle.pairs
        mbps = self._rates(package).static_mbps
        single, double = (Takings.of(market, each, each) for each in (mbps, 2 * BONDING_EFFICIENCY * mbps))
        urgent = double.wishes - single.wishes + single.shortfall - double.shortfall
        added = urgent + double.prospects - single.prospects
        in_bonds = {name for pair in pairs if pair.bonded_to for name in (pair.name, pair.bonded_to)}
        spare, best_first = SparePairs(self._bundle), np.lexsort([-added.mean(axis=0), -urgent.mean(axis=0).round()])
        worthy: Sequence[int] = best_first[(added > 0).mean(axis=0)[best_first] >= WORTH_BONDING].tolist()
        return [
            pair.name
            for pair in map(pairs.__getitem__, worthy)
            if pair.port == self._equipment.site and pair.name not in in_bonds and spare.take(pair.route)
        ]
