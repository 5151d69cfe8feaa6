"""A study's offers on plausible channels, with each port on a profile of the library."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsm.assignment.rescue import with_paid_tiers_rescued
from dsm.assignment.search import Search
from dsm.assignment.study_ports import SAFETY, Choice, Rated, StudyPorts
from dsm.assignment.worth import Steps
from dsm.plausible.channels import among_worst, held_mbps
from dsm.progress import Progress, ignore_progress
from dsm.selling.offers.mixes import MOST_OFFERS, mix_of, real_choices, weighted
from dsm.selling.offers.search import FAINT_WEIGHT, MixSearch
from dsm.tiers.catalogue import NO_TIER
from dsm.units import Floats, Ints

Mix = tuple[Ints, Choice]
GAPS_FILLED = 2
SPARE_DRAWS = 5  # beyond those that a promise may miss
PORT_COST, HEADROOM_WORTH = 0.001, 0.002  # of the heaviest tier's weight


def find_offers(ports: StudyPorts, progress: Progress = ignore_progress) -> list[Rated]:
    """Each keeps every paid tier that static spectra carry. Some may turn out beaten."""
    if not ports.market.catalogue.tiers:
        return []
    solver = _Solver(ports)
    found = MixSearch(solver.solve, solver.tier_count, solver.contested(), progress).run()
    found += [solver.lift_most(), solver.spread_headroom()]
    found += solver.fill_gaps(found)
    mixes, chosen = zip(*found, strict=True)
    offers = [solver.finished(chosen[place]) for place in real_choices(mixes, ports.count, most=MOST_OFFERS + 1)]
    owed = ports.kept(ports.static_without_room_mbps)
    return [offer for offer in offers if ports.market.keeps(*offer.promised_mbps)[owed].all()]


class _Solver:
    """Searches on each line's worst draws, which set its promise. Only the chosen mixes are rated on all."""

    def __init__(self, ports: StudyPorts) -> None:
        self.ports, self.tier_count = ports, len(ports.market.catalogue.tiers)
        self.market = replace(ports.market, wanted=NO_TIER).with_more_lines(ports.newcomers.size, are_for_sale=False)
        self.safe = with_paid_tiers_rescued(ports, ports.standard)
        self.minimums = ports.minimum_rates(ports.drawn(self.safe, ports.request.room))
        self.lines = ports.directions[0].lines
        self.quiet = [
            minimums.quietest(own, self.lines, 2) for minimums, own in zip(self.minimums, self.safe, strict=True)
        ]
        self.few = []
        for minimums, loud, quiet in zip(self.minimums, self.safe, self.quiet, strict=True):
            mixed = [np.where(self.lines % 3 == third, loud, quiet) for third in range(3)]
            self.few.append(minimums.on_worst_draws([loud, quiet, *mixed], ports.confidence, SPARE_DRAWS))
        self.confidence = among_worst(ports.confidence, len(ports.static_mbps[0]), len(self.few[0].choices.draws.gain))
        self.margin = SAFETY if ports.request.room else 1.0
        self.known = [self._with_mix(self.safe)]

    def contested(self) -> Ints:
        """The tiers that some line does not pay for, but could reach if all others were quiet."""
        alone_mbps = [
            held_mbps(minimums.choices.mbps_by_option(quiet)[0].transpose(1, 0, 2), self.confidence).max(axis=0)
            for minimums, quiet in zip(self.few, self.quiet, strict=True)
        ]
        most = mix_of(self.market.best(*alone_mbps)[: self.ports.count], self.tier_count)
        return np.flatnonzero(most > np.minimum(self.known[0][0], self._with_mix(self.quiet)[0]))

    def solve(self, weights: Floats) -> Mix:
        """One line's silence helps little until most are silent too, so a tier's own end also starts all quiet."""
        steps = Steps.of(weighted(self.market, weights))
        starts = [max(self.known, key=lambda known: known[0] @ weights)[1]]
        starts += [self.quiet] * int(np.count_nonzero(weights > FAINT_WEIGHT) == 1)
        self.known.append(max((self._improved(steps, start) for start in starts), key=lambda each: each[0] @ weights))
        return self.known[-1]

    def lift_most(self) -> Mix:
        """Only each line's first step up counts."""
        steps = Steps.of(weighted(self.market, np.ones(self.tier_count)))
        is_first = ((1 - steps.is_paid).cumsum(axis=0) <= 1) * 1.0
        gain = np.minimum(steps.gain, np.where(steps.is_paid, np.inf, np.maximum(is_first, FAINT_WEIGHT)))
        return self._improved(replace(steps, gain=gain), self.safe)

    def spread_headroom(self) -> Mix:
        return self._improved(Steps.of(weighted(self.market, np.full(self.tier_count, 0.1))), self.safe, 1.0)

    def fill_gaps(self, found: list[Mix]) -> list[Mix]:
        """Weights alone jump from one end to the other. So halve the widest gaps: some binders from either side."""
        front = [found[place] for place in real_choices([mix for mix, _ in found], self.ports.count)]
        gaps = sorted(pairwise(front), key=lambda ends: -np.abs(ends[0][0] - ends[1][0]).sum())
        return [self._between(*ends) for ends in gaps[:GAPS_FILLED]]

    def _between(self, one: Mix, other: Mix) -> Mix:
        more = one[0] - other[0]
        weights = (more > 0) / max(more.clip(0).sum(), 1) + (more < 0) / max(-more.clip(None, 0).sum(), 1)
        binders = np.array([pair.route[-1][1] if pair.route else 0 for pair in self.ports.bundle.pairs])
        start = [np.where(binders <= np.median(binders), *own) for own in zip(one[1], other[1], strict=True)]
        return self._improved(Steps.of(weighted(self.market, np.maximum(weights / weights.max(), FAINT_WEIGHT))), start)

    def finished(self, choice: Choice) -> Rated:
        directions = zip(self.minimums, choice, self.safe, strict=True)
        return self.ports.rated([minimums.repaired(own, self.lines, start=safe) for minimums, own, safe in directions])

    def _improved(self, steps: Steps, start: Choice, headroom_worth: float = HEADROOM_WORTH) -> Mix:
        with_margin = replace(steps, log_mbps=steps.log_mbps - ((1 - steps.is_paid) * np.log(self.margin)).astype("f4"))
        search = Search(self.few, with_margin, self.confidence, 1.0, PORT_COST, headroom_worth, expected_weight=0.0)
        return self._with_mix(search.improved(start, self.safe))

    def _with_mix(self, choice: Choice) -> Mix:
        directions = zip(self.few, choice, strict=True)
        mbps = np.array(
            [self.margin * held_mbps(minimums.choices.mbps(own), self.confidence) for minimums, own in directions]
        )
        tiers = np.maximum(self.market.best(*mbps), self.market.present)  # the minimum rates see to the paid ones
        return mix_of(tiers[: self.ports.count], self.tier_count), choice
