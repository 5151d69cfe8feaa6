"""Errors and lost rate without added loss: near one joint, or in one home. Our own changes are neither."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, expit, logsumexp

from dsm.faults.copper import CopperSearch
from dsm.faults.findings import Finding, Hurt, Kind, Sign, counted
from dsm.faults.harm import TROUBLED_NIGHTS, TROUBLED_SHARE
from dsm.faults.nights import D1
from dsm.faults.series import Spells, first, last, median, middle, middles, without_steps
from dsm.faults.tree import incidence
from dsm.units import Bools, Floats, Ints

FEWEST_ERRORED_S, ERRORS_OVER_USUAL = 15, 3
EVENING_DIP, LASTING_DROP, LONE_DROP = 0.07, 0.12, 0.25  # logs of ratios of rates
SPENT_MARGIN_DB, THIN_MARGIN_DB, AMPLE_MARGIN_DB = 2.5, 9.0, 12.0
LEAST_SHARED_LOSS = 0.15  # of the rates of two lines at least, where none has errors
CALM_NIGHTS, STEADY_NIGHTS, FRAILER_DB, LONE_CONFIDENCE = 5, 4, 3.0, 0.5
STORM_LINES, STORM_SHARE = 30, 0.5
GOOD_TO_END, PATIENCE = 3, 7
# The chance that one home turns noisy on a given night; and soon after a change that may have exposed it.
OWN_ONSET, EXPOSED_ONSET = 0.002, 0.1
REACHES = ((1, 0.0), (2, -2.0))  # in cables from the joint, with the log of its chance
LEAST_ODDS, LEAST_OLD_ODDS, AS_LIKELY = 5.0, 9.0, 1.5  # logs


class NoiseSearch:
    def __init__(self, copper: CopperSearch) -> None:
        self.copper, self.harm, self.tree, self.nights = copper, copper.harm, copper.tree, copper.nights
        nights, was_worse = self.nights, copper.moves.was_worse
        self.is_explained = copper.has_own_fault | copper.is_stale
        self.is_in_reach = np.zeros_like(self.is_explained)  # of a source that has been found
        self.is_change = self._changes()
        self.is_exposed = self._exposed()
        self.is_counted = nights.has_counters & ~(self._storms() | self.is_exposed | was_worse)
        usual_s = np.nan_to_num(middle(nights.errored_s))
        self.has_errors = (nights.errored_s >= max(FEWEST_ERRORED_S, ERRORS_OVER_USUAL * usual_s)) | nights.is_troubled
        self.has_errors &= self.is_counted
        self.dip = np.where(was_worse, np.nan, np.log(nights.quiet_mbps[..., 0] / nights.evening_mbps[..., 0]))
        self.dip -= np.clip(np.nan_to_num(middle(self.dip)), 0, EVENING_DIP)  # more modems are on in the evening
        level = without_steps(np.where(was_worse, np.nan, np.log(nights.mbps[..., 0])), self.is_change)
        self.drop = median(level, first(np.isfinite(level), 5))[:, None] - level
        self.is_bad = self.has_errors | (self.dip > EVENING_DIP) | (self.drop > LASTING_DROP)
        self.is_seen = self.is_counted | np.isfinite(self.dip) | np.isfinite(self.drop)
        # With few nights before it, nothing tells what is new from what is old.
        self.has_past: Bools = np.cumsum(self.is_seen, axis=1) >= 3 + self.is_seen
        self.spells = Spells.of(self.is_bad, self.is_seen, GOOD_TO_END, PATIENCE)
        self.recovery = np.maximum(self.spells.ended, self._risen())
        self.is_far_below = self._far_below()
        self.findings = [*self._sources(), *self._lone_sources(), *self._homes()]

    def _changes(self) -> Bools:
        """The nights on which a line's rate may have moved for a known cause."""
        nights, copper = self.nights, self.copper
        began = (nights.columns == copper.onset[:, None]) & (nights.columns > 0)
        # Water creeps in, and its loss follows the weather.
        soaks = copper.is_wet[:, None] & (nights.columns >= np.maximum(copper.onset - 2, 1)[:, None])
        came = first(nights.is_on, 1)
        for lines in self.tree.by_port:  # unless its whole site began to report then
            came[lines] &= (np.cumsum(nights.is_on[lines], axis=1) > 2).mean(axis=0) > 0.5
        came &= (nights.is_on.sum(axis=1) > (nights.shape[1] - came.argmax(axis=1)) / 2)[:, None]  # and stayed
        is_unrecorded = nights.columns == copper.moves.onset[:, None]
        # A bad joint unbalances its pair, which raises its crosstalk.
        louder = came | (began & copper.has_own_fault[:, None]) | nights.is_own_change
        return nights.is_change | began | soaks | is_unrecorded | self.tree.with_neighbours(louder)

    def _exposed(self) -> Bools:
        """The nights on which a change, or a faster sync rate, has left a line less margin than it first had."""
        nights = self.nights
        early = first(np.isfinite(nights.margin_db), 3)
        margin_db, sync_mbps = (median(each, early)[:, None] for each in (nights.margin_db, nights.sync_mbps))
        has_changed = np.cumsum(self.is_change | (nights.sync_mbps > 1.05 * sync_mbps), axis=1) > 0
        spent_db = -without_steps(nights.margin_db, np.zeros_like(has_changed))
        spent_db += without_steps(nights.margin_db, self.is_change | (np.diff(nights.sync_mbps, prepend=np.nan) > 0))
        # A night without a margin is like the last that had one.
        at = np.maximum.accumulate(np.where(np.isfinite(spent_db), nights.columns, 0), axis=1)
        is_known = np.isfinite(margin_db) & (at >= has_changed.argmax(axis=1)[:, None])
        is_spent = np.take_along_axis(spent_db, at, axis=1) > SPENT_MARGIN_DB
        is_clipped = (margin_db >= 30) & (np.take_along_axis(nights.margin_db, at, axis=1) < 30)
        return has_changed & (is_spent | is_clipped | ~is_known)

    def _storms(self) -> Bools:
        """The nights on which most lines of a site have errors at once."""
        is_storm = np.zeros(self.nights.shape, dtype=bool)
        has_errors = (self.nights.errored_s >= FEWEST_ERRORED_S) | self.nights.is_troubled
        for lines in self.tree.by_port:
            count = self.nights.has_counters[lines].sum(axis=0)
            share = has_errors[lines].sum(axis=0) / np.maximum(count, 1)
            usual = np.nan_to_num(middle(share[count > 0]))
            is_storm[lines] = (count >= STORM_LINES) & (share > usual + STORM_SHARE * (1 - usual))
        return is_storm

    def _risen(self) -> Ints:
        """The night from which a line's rate has been far above what it first was."""
        spells = Spells.of(self.drop < -LONE_DROP, np.isfinite(self.drop), 1, 1)
        return np.where(spells.is_on & (spells.bad_count > 1), spells.start, -1)

    def _far_below(self) -> Bools:
        """As its study says, unless that has yet to hear of a repair, or the line fell when its port changed."""
        nights = self.nights
        is_said = np.array([bool(past.shortfall) for past in nights.pasts])
        recovery = np.maximum(self.recovery, self.copper.moves.recovery)
        early_mbps = median(nights.mbps[..., 0], first(np.isfinite(nights.mbps[..., 0]), 3))
        fall = np.log(early_mbps / self.harm.latest_mbps[:, 0]) - median(self.drop, last(np.isfinite(self.drop), 3))
        has_recovered = (recovery >= 0) & (recovery > nights.shape[1] - PATIENCE)
        is_wrong_record = self.copper.is_longer & self.copper.is_plain
        return is_said & ~(has_recovered | (fall > LASTING_DROP) | self.copper.is_odd | is_wrong_record)

    def _onset_odds(self) -> Floats:
        """(lines, nights): the log-odds that a line has been bad on most nights from this one on, and not by itself."""
        is_seen = self.is_seen & ~self.is_explained[:, None]
        is_bad = self.is_bad & self.spells.is_on[:, None]
        is_bad = is_seen & (is_bad | (self.is_far_below & ~is_bad.any(axis=1))[:, None])
        nights: Ints = np.array([is_bad, is_seen & ~is_bad], dtype=int)
        bad, good = np.cumsum(nights, axis=2) - nights  # before each night
        all_bad, all_good = nights.sum(axis=2, keepdims=True)
        noisy = np.clip((is_bad[:, :7].sum(axis=1) > 1).mean(), 0.05, 0.5)

        def habit(bad: Ints, good: Ints) -> Floats:
            """Most homes are quiet, and the others noisy on some share of their evenings."""
            return np.logaddexp(np.log(1 - noisy) + _beta(bad, good, 0.3, 30), np.log(noisy) + _beta(bad, good, 1.2, 1))

        since = habit(bad, good) + _beta(all_bad - bad, all_good - good, 2.5, 0.5)
        is_recent = np.any([np.roll(self.is_change, by, axis=1) & (self.nights.columns >= by) for by in range(3)], 0)
        own = np.log(np.where(is_recent & self.is_exposed, EXPOSED_ONSET, OWN_ONSET))
        by_itself = logsumexp(np.c_[habit(all_bad, all_good), (since + own)[:, 1:]], axis=1, keepdims=True)
        tells = (all_bad - bad + all_good - good > 0) & (self.has_past | (self.nights.columns == 0))
        return np.where(tells, since - by_itself, 0)

    def _sources(self) -> Iterator[Finding]:
        tree, nights, odds = self.tree, self.nights, self._onset_odds()
        # The chance that a source shows on a line in its reach. By errors alone, it must use up the line's margin.
        margin_db = np.nan_to_num(median(nights.margin_db), nan=15)
        shows = np.interp(margin_db, [8, 25], [0.45, 0.07])
        has_evenings = np.isfinite(nights.evening_mbps).any(axis=(1, 2))
        shows = np.where(has_evenings, np.maximum(shows, 0.6), shows)[:, None]
        # The long lines at a street's end all have errors when their neighbours' modems come on.
        odds[(margin_db < AMPLE_MARGIN_DB) & np.isnan(self.dip).all(axis=1) & ~self.is_far_below, 0] = 0
        gain = np.logaddexp(np.log(shows) + odds, np.log(1 - shows))
        ports = {pair.port for pair in tree.pairs if pair.port not in tree.ending}  # no home is there
        around = ((*place, prior) for hops, prior in REACHES for place in tree.around(hops).items())
        places = [place for place in around if place[0] not in ports]
        members = [[line for site in near for line in tree.ending.get(site, ())] for _, near, _ in places]
        reach, priors = incidence(members, len(tree.pairs)), np.array([prior for *_, prior in places])[:, None]
        least = np.where(nights.columns == 0, LEAST_OLD_ODDS, LEAST_ODDS)
        least[max(nights.shape[1] - 1, 1) :] = np.inf  # one night is no proof
        while (score := reach @ gain + priors - least).max(initial=-1) > 0:
            best, onset = (int(at) for at in np.unravel_index(score.argmax(), score.shape))
            lines = np.array(members[best])
            hit = lines[(odds[lines, onset] > 1) & (gain[lines, onset] > 0)]
            gain[lines] = np.minimum(gain[lines], 0)
            if hit.size < (2 if onset else 3) or self._is_crosstalk(hit, lines, odds[:, onset] > 2, onset):
                continue
            close = np.flatnonzero(score[:, onset] > score[best, onset] - AS_LIKELY)
            joints = [places[at][0] for at in (best, *close) if np.isin(hit, members[at]).mean() > 0.5]
            confidence = 0.9 * expit(score[best, onset] / 2 + 0.5)
            finding = self._source(tuple(dict.fromkeys(joints or [places[best][0]])), lines, hit, onset, confidence)
            lost = np.sort([hurt.lost_share for hurt in finding.lines])
            if self.has_errors[hit, onset:].any() or (hit.size > 2 and lost[-2] >= LEAST_SHARED_LOSS):
                self.is_explained[hit] = self.is_in_reach[lines] = True
                yield finding

    def _lone_sources(self) -> Iterator[Finding]:
        """A home's appliances are used on some evenings. Noise that never pauses, and that uses up an ample margin,
        carries to the neighbours; it counts as theirs too unless one of them would have shown it."""
        tree, nights, start = self.tree, self.nights, self.spells.start
        is_since, margin_db = nights.columns >= start[:, None], median(nights.margin_db)
        calm, since = ((self.is_counted & own).sum(axis=1) for own in (~is_since, is_since))
        is_steady = (calm >= CALM_NIGHTS) & (since >= STEADY_NIGHTS) & (self.has_errors.sum(axis=1) == since)
        is_steady &= (self.has_errors & is_since).sum(axis=1) == since
        lines = np.flatnonzero(is_steady & (start >= 0) & (margin_db >= THIN_MARGIN_DB)).tolist()
        around = tree.around(1) if lines else {}
        has_evenings = np.asarray(np.isfinite(nights.evening_mbps).any(axis=(1, 2)))
        for line in lines:
            joint = tree.pairs[line].end
            near = np.array([other for site in around[joint] for other in tree.ending.get(site, ())])
            # Another family of DSL listens on other frequencies.
            is_alike = np.array([tree.pairs[other].profile == tree.pairs[line].profile for other in near])
            is_frailer = is_alike & (margin_db[near] < margin_db[line] - FRAILER_DB)
            would_show = (has_evenings[near] | is_frailer) & ~self.spells.is_on[near]
            if self.is_explained[line] or self.is_in_reach[line] or near.size < 2 or 3 * would_show.sum() > near.size:
                continue
            hit = near[is_steady[near] & (np.abs(start[near] - start[line]) <= 1)]
            finding = self._source(
                (joint, *(site for site in around[joint] if site != joint)), near, hit, start[line], 0
            )
            self.is_explained[hit] = self.is_in_reach[near] = True
            evidence = (
                f"{tree.names[line]} has had errors on each of its last {since[line]} days despite a margin of "
                f"{margin_db[line]:.0f} dB; only an evening's report can show whether its neighbours hear that."
            )
            yield finding._replace(confidence=LONE_CONFIDENCE, evidence=evidence)

    def _is_crosstalk(self, hit: Ints, near: Ints, has_begun: Bools, onset: int) -> bool:
        """A disturber that no record knows is heard all along its binder, and at any hour."""
        is_hit = np.isin(np.arange(has_begun.size), hit)
        beside = self.tree.with_neighbours(is_hit[:, None])[:, 0]
        beside[near] = False
        is_all_day = (self.drop[hit, onset:] > LASTING_DROP).sum() > 0.8 * self.is_bad[hit, onset:].sum()
        has_evenings = np.isfinite(self.nights.evening_mbps[hit]).any() and np.isnan(self.dip[hit]).all()
        return bool(is_all_day and not has_evenings and 2 * (beside & has_begun).sum() >= hit.size)

    def _source(self, joints: tuple[str, ...], lines: Ints, hit: Ints, onset: int, confidence: float) -> Finding:
        hurts = [self._hurt(line, onset) if line in hit else self._unhurt(line) for line in lines]
        erring = int(self.has_errors[hit, onset:].any(axis=1).sum())
        lost = middle(np.array([hurt.lost_share for hurt in hurts if hurt.shows_it]))
        when = " in the evening" * bool((self.dip[hit, onset:] > EVENING_DIP).any())
        signs = [f"lose about {100 * lost:.0f} % of their rate{when}"] if lost >= EVENING_DIP else []
        signs += ["have errors" if erring == hit.size or not signs else "some have errors"] * bool(erring)
        evidence = (
            f"{'Since the same night' if onset else 'Night after night'}, {hit.size} of the "
            f"{counted(lines.size, 'line')} that end near this joint {' and '.join(signs) or 'lag behind their like'}, "
            "which no added attenuation or change of ports explains."
        )
        sign, since_s = Sign.RATE if lost >= EVENING_DIP else Sign.ERRORS, self.nights.moment_s(hit, onset)
        return Finding(Kind.NOISE_SOURCE, joints[0], since_s, confidence, evidence, hurts, sign, not onset, joints)

    def _hurt(self, line: int, onset: int) -> Hurt:
        nights = self.nights
        bad = np.flatnonzero(self.is_bad[line] & (nights.columns >= onset))[-5:]
        if self.is_far_below[line] and not (self.drop[line, bad] > LASTING_DROP).any():
            return self.harm.beside_its_like(line, self.copper.is_odd | self.is_far_below)
        now_mbps = middles(np.fmin(nights.quiet_mbps[line, bad], nights.evening_mbps[line, bad]))
        dip = middle(self.dip[line, bad]) - max(np.nan_to_num(middle(self.dip[line, :onset])), 0)
        lost = np.nansum([max(dip, 0), max(middle(self.drop[line, bad]), 0)])
        return self.harm.hurt(line, now_mbps, now_mbps * np.exp([lost, 0]), onset)

    def _unhurt(self, line: int) -> Hurt:
        mbps = self.harm.latest_mbps[line]
        return self.harm.hurt(line, mbps, mbps, 0)._replace(trouble=0.0, shows_it=False)

    def _homes(self) -> Iterator[Finding]:
        nights, spells = self.nights, self.spells
        recent = last(self.is_counted, TROUBLED_NIGHTS)
        bad_count, count = (nights.is_troubled & recent).sum(axis=1), recent.sum(axis=1)
        is_troubled = spells.is_on & (bad_count >= np.maximum(TROUBLED_SHARE * count, np.clip(count, 1, 2)))
        # On a thin margin it takes no more than the neighbours' modems to cause errors.
        was_calm = (self.is_counted & (nights.columns < spells.start[:, None])).sum(axis=1) >= PATIENCE
        is_troubled &= ~(median(nights.margin_db, recent) < THIN_MARGIN_DB) | was_calm
        is_troubled &= ~self.is_exposed[:, -1]
        has_dropped = (last(np.isfinite(self.drop), 3) & (self.drop > LONE_DROP)).sum(axis=1) == 3
        is_dropping = last(np.isfinite(self.drop), 3) & (self.drop > LASTING_DROP / 2)
        for line in np.flatnonzero((is_troubled | has_dropped | self.is_far_below) & ~self.is_explained).tolist():
            is_old = not (spells.is_on[line] and self.has_past[line, spells.start[line]])
            onset = 0 if is_old else int(spells.start[line])
            hurt, sign = self._hurt(line, onset), Sign.RATE
            if is_troubled[line]:
                hurt, sign = hurt._replace(trouble=1.0), Sign.ERRORS
                what = f"It had many errors or retrains on {bad_count[line]} of its last {counted(count[line], 'day')}"
            elif self.is_far_below[line]:
                what = nights.pasts[line].shortfall.rstrip(".").replace(". It", ", and it")
            elif self._fell_with_its_binder(line, is_dropping.sum(axis=1) == 3):
                continue
            else:
                what = f"Its rate fell by {100 * hurt.lost_share:.0f} % with no change of ports"
            is_odd = self.copper.moves.has_moved[line] or (self.copper.is_longer[line] and self.is_far_below[line])
            if np.isfinite(nights.loss_db[line, :, D1]).any() and not is_odd:
                kind, confidence, why = Kind.HOME_NOISE, 0.6, "its attenuation is steady and no neighbour shares that"
            elif self.copper.is_wet[line]:
                continue
            else:
                kind, confidence, why = Kind.UNKNOWN, 0.4, "its reports do not show the cause"
            since_s = nights.moment_s(line, onset) or nights.pasts[line].captured_s
            yield Finding(kind, hurt.line, since_s, confidence, f"{what}; {why}.", [hurt], sign, bool(is_old))

    def _fell_with_its_binder(self, line: int, has_fallen: Bools) -> bool:
        beside = self.tree.with_neighbours((np.arange(has_fallen.size) == line)[:, None])[:, 0]
        return bool((beside & has_fallen & (np.abs(self.spells.start - self.spells.start[line]) <= 1)).sum() > 2)


def _beta(bad: Ints, good: Ints, a: float, b: float) -> Floats:
    """The log-likelihood of these nights, if the share of bad ones is drawn from Beta(a, b)."""
    counts = np.arange(max(bad.max(initial=0), good.max(initial=0)) + 1)
    return (betaln(counts[:, None] + a, counts + b) - betaln(a, b))[bad, good]
