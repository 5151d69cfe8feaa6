"""The faults that show in attenuation: those that came, by each line's past, and older ones, by its like."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logsumexp, softmax

from dsm.faults import crossings
from dsm.faults.excess import Excess, Likes, Moves
from dsm.faults.findings import Finding, Hurt, Kind, Sign, counted
from dsm.faults.harm import Harm, typical_night, usual_share
from dsm.faults.nights import BANDS, D1, UP
from dsm.faults.series import median, middle
from dsm.faults.signatures import MISFIT_SHARE, Fits, Signatures, log_likelihood
from dsm.faults.wet import WetCable, wet_cables, without_water
from dsm.units import Bools, Floats, Ints

SURE = 0.75  # under this a kind is not named
# Attenuation also jumps for no fault, so rates or errors must bear it out. These are shares of a rate.
LEAST_HARM, LEAST_UNSHAPED_HARM, LEAST_OLD_HARM, LEAST_SHARED_HARM = 0.04, 0.1, 0.12, 0.02
ANY_HARM = 0.01  # enough for a large rise with a fault's shape
PLAIN_HARM = 0.15  # with this, even a rise that the weather could cause counts
CLEAR_DB = 3.0  # a new mask or a new modem moves a reported attenuation by less
NEW_ODDS, OLD_ODDS, OLD_WET_ODDS = 5.0, 7.0, 10.0  # logs
STUBBED_SHARE = 0.15  # of homes


class CopperSearch:
    """`is_odd` and `onset` tell the later searches which lines these faults explain, and from which night.

    A line `is_longer` if it loses far more than its record allows, and `is_plain` if its bands fit a sound cable.
    """

    def __init__(self, harm: Harm) -> None:
        self.harm, self.tree, self.nights = harm, harm.tree, harm.nights
        self.moves, self.signatures = Moves(self.nights), Signatures(self.tree)
        count = len(self.tree.pairs)
        self.has_own_fault, self.is_wet, self.is_stale, self.is_longer, self.is_plain = np.zeros((5, count), bool)
        self.onset = np.full(count, -1)
        self._unshaped: list[Finding] = []
        self.findings = [self._apart_from_own_faults(each) for each in list(self._find())]

    @property
    def is_odd(self) -> Bools:
        return self.has_own_fault | self.is_wet

    def _find(self) -> Iterator[Finding]:
        moves = self.moves
        is_lower = (moves.has_fallen & moves.has_lasted)[:, None]
        # What each line was like before any rise, or since a repair.
        base_db = np.where(is_lower, moves.now_db, moves.sound_db)
        variance = np.where(is_lower, moves.now_variance, moves.sound_variance)
        likes = Likes(self.tree, self.signatures, base_db, variance, moves.has_fallen)
        usual_db = crossings.expected_db(self.harm, likes, base_db)
        self.is_longer = base_db[:, D1] - usual_db > np.maximum(crossings.ODD_DB, crossings.ODD_SHARE * usual_db)
        excess = Excess(*(each.copy() for each in moves.excess))
        for pair, finding in crossings.new_crossings(self.harm, moves, usual_db):
            excess.db[pair] = likes.excess.db[pair] = base_db[pair] = np.nan
            if finding:
                yield self._own(pair, finding, int(moves.onset[pair].min()))
            else:
                moves.recovery[pair] = moves.onset[pair]
        yield from self._new(excess)
        yield from self._old(likes)
        latest_db = np.where(moves.has_lasted[:, None] & np.isfinite(base_db), moves.now_db, base_db)
        is_plain = ~self.has_own_fault | np.isin(self.tree.names, [each.at for each in self._unshaped])
        for pair, finding in crossings.old_crossings(self.harm, latest_db, usual_db, is_plain & ~self.is_wet):
            self._unshaped = [each for each in self._unshaped if each.at not in (hurt.line for hurt in finding.lines)]
            yield self._own(pair, finding, 0)
        yield from self._unshaped

    def _apart_from_own_faults(self, finding: Finding) -> Finding:
        """Drying a cable does no more for a line with a fault of its own than for the others."""
        if finding.kind != Kind.WET_CABLE:
            return finding
        has_own = self.has_own_fault[self.tree.lines_through[finding.at]]
        usual = np.nan_to_num(usual_share([hurt for hurt in finding.lines if hurt.shows_it]))
        hurts = list(finding.lines)
        for at in np.flatnonzero(has_own).tolist():
            down, up = np.minimum(hurts[at].sound_mbps, np.divide(hurts[at].now_mbps, 1 - usual)).tolist()
            hurts[at] = hurts[at]._replace(sound_mbps=(down, up), trouble=0.0)
        return finding._replace(lines=hurts)

    def _span(self, line: int, step_db: Floats) -> tuple[int, Bools]:
        """The night on which a line's own fault began, and nights that show its cost apart from a wet cable's."""
        moves, columns, wet_onset = self.moves, self.nights.columns, self.onset[line]
        if not self.is_wet[line]:
            return int(moves.onset[line]), moves.after[line]
        moved_db = self.nights.loss_db[line] - moves.sound_db[line]
        moved_db -= (moves.excess.db[line] - step_db) * (columns >= wet_onset)[:, None]
        shows = np.nansum(moved_db * step_db, axis=1) > np.nansum(step_db**2) / 2
        dry = shows & (columns < wet_onset)
        return int(shows.argmax() if shows.any() else moves.onset[line]), dry if dry.any() else moves.after[line]

    def _own(self, lines: Ints | int, finding: Finding, onset: int) -> Finding:
        self.has_own_fault[lines], self.onset[lines] = True, onset
        return finding

    def _new(self, excess: Excess) -> Iterator[Finding]:
        moves = self.moves
        fits = excess.fits(self.signatures)
        self.is_stale = self._has_missed_the_drying(fits)
        if self.is_stale.any():
            excess.db[self.is_stale] = np.nan
            fits = excess.fits(self.signatures)
        for cable in wet_cables(self.tree, self.signatures, excess, fits, without_water(fits), NEW_ODDS, np.inf):
            if finding := self._new_wet(cable):
                yield finding
        lines = np.flatnonzero(moves.has_lasted & ~moves.has_fallen & np.isfinite(excess.db).any(axis=1))
        left = excess.fits(self.signatures, lines)
        sound = np.where(self.is_wet[lines], np.logaddexp(left.sound, fits.wet[lines]), left.sound)
        # Another pair, or another line on its port, looks like more cable.
        step_db = excess.db[lines]
        longer = log_likelihood(step_db, excess.variance[lines] + (MISFIT_SHARE * step_db) ** 2, moves.sound_db[lines])
        tap, other = (
            np.logaddexp(left.stub, left.tap) - np.log(2),
            logsumexp([left.other, left.wet - 1.5, longer], 0) - 2,
        )
        is_sound = sound + NEW_ODDS > logsumexp([left.joint, tap, other], axis=0) - 2
        for line, chances, may_be_sound in zip(
            lines.tolist(), softmax([left.joint, tap, other], 0).T, is_sound, strict=True
        ):
            if may_be_sound and self.is_wet[line]:
                continue
            if finding := self._new_alone(line, excess.db[line], chances, may_be_sound):
                self._own(line, finding, moves.onset[line])
                if finding.kind == Kind.UNKNOWN:  # it may yet turn out to be crossed with a line that has no past
                    self._unshaped.append(finding)
                else:
                    yield finding

    def _has_missed_the_drying(self, fits: Fits) -> Bools:
        """Lines that last looked wet before the rest of their cable recovered, as when their modems are off."""
        moves, is_stale = self.moves, np.zeros(len(self.tree.pairs), dtype=bool)
        for line in np.flatnonzero(moves.has_moved & (fits.wet > without_water(fits))):
            for cable, _ in self.tree.pairs[line].route[::-1]:
                others = self.tree.lines_through[cable]
                dried = moves.recovery[others] >= max(moves.spells.last_bad[line], 0)
                is_stale[line] |= dried.sum() > max(moves.has_moved[others].sum(), 1)
        return is_stale

    def _new_wet(self, cable: WetCable) -> Finding | None:
        moves, lines = self.moves, cable.lines
        moved = lines[cable.shows & moves.has_moved[lines]]
        if not moved.size or (moved.size < 3 and not moves.has_lasted[moved].any()):
            return None
        onset = typical_night(moves.onset[moved])
        hurts = []
        for line, shows, added_db in zip(lines, cable.shows, cable.added_db, strict=True):
            added_db = np.where(np.isfinite(moves.sound_db[line]), added_db, np.nan)
            after = moves.after[line] & (self.nights.columns >= onset)
            hurts.append(self.harm.of_step(line, onset, after, added_db)._replace(shows_it=bool(shows)))
        step_db = median(moves.excess.db[moved], axis=0)
        has_shape = np.isfinite(step_db).sum() > 2
        harm = usual_share([hurt for hurt, shows in zip(hurts, cable.shows, strict=True) if shows])
        if not (harm >= LEAST_SHARED_HARM or (np.nanmax(step_db) > CLEAR_DB and (has_shape or np.isnan(harm)))):
            return None
        evidence = f"On {_lines_of(cable)}, attenuation rose together, by {_by_band(step_db)}."
        confidence = expit(cable.odds - NEW_ODDS + 1) * (0.95 if has_shape else 0.75)
        return self._wet(cable, onset, confidence * (1 if moves.has_lasted[moved].any() else 0.8), evidence, hurts)

    def _wet(self, cable: WetCable, onset: int, confidence: float, evidence: str, hurts: list[Hurt]) -> Finding:
        self.is_wet[cable.lines] = True
        self.onset[cable.lines] = np.maximum(self.onset[cable.lines], onset)
        since_s = self.nights.moment_s(cable.lines, onset)
        where = cable.section
        return Finding(Kind.WET_CABLE, where[0], since_s, confidence, evidence, hurts, Sign.LOSS, not onset, where)

    def _new_alone(self, line: int, step_db: Floats, chances: Floats, may_be_sound: bool) -> Finding | None:
        moves, (onset, after) = self.moves, self._span(line, step_db)
        hurt = self.harm.of_step(line, onset, after, step_db)
        kind = (Kind.BAD_JOINT, Kind.BRIDGED_TAP, Kind.UNKNOWN)[chances.argmax()]
        known_db = step_db[np.isfinite(step_db)]
        is_no_joint = kind == Kind.BAD_JOINT and known_db.max() > known_db[0] + 1  # its loss never rises with frequency
        if chances.max() < SURE or known_db.size < 2 or is_no_joint:
            kind = Kind.UNKNOWN
        is_clear = np.nanmax(step_db) > (2 if kind == Kind.UNKNOWN else 1) * CLEAR_DB
        is_ours = self.nights.is_own_change[line, onset] and kind == Kind.UNKNOWN
        least = LEAST_UNSHAPED_HARM if kind == Kind.UNKNOWN else LEAST_HARM
        least = ANY_HARM if kind != Kind.UNKNOWN and np.nanmax(step_db) > 2 * CLEAR_DB else least
        is_borne_out = hurt.lost_share >= least or hurt.is_troubled or (is_clear and np.isnan(hurt.now_mbps[0]))
        if not is_borne_out or (is_ours and not is_clear) or (may_be_sound and hurt.lost_share < PLAIN_HARM):
            return None
        nights_seen = int(moves.after[line].sum())
        confidence = (0.5 if kind == Kind.UNKNOWN else 0.95 * chances.max()) * (1 if nights_seen > 1 else 0.8)
        is_kl0 = self.nights.is_kl0[line]
        rise = f"kl0 rose by {step_db[D1]:.1f} dB" if is_kl0 else f"attenuation rose by {_by_band(step_db)}"
        evidence = f"Its {rise}{_SHAPES[kind]}{_errors(hurt)}."
        return Finding(kind, hurt.line, self.nights.moment_s(line, onset), confidence, evidence, [hurt], Sign.LOSS)

    def _old(self, likes: Likes) -> Iterator[Finding]:
        excess = likes.excess
        excess.db[np.isfinite(excess.db).sum(axis=1) < 2] = np.nan  # one band has no shape
        fits = excess.fits(self.signatures)
        dry = np.logaddexp(without_water(fits), fits.stub + np.log(STUBBED_SHARE))
        for cable in wet_cables(self.tree, self.signatures, excess, fits, dry, OLD_WET_ODDS, 3.0):
            shown = cable.lines[cable.shows]
            # A wrong gauge also bends the shape, but only water makes all of these lines look longer too.
            if not self.is_wet[shown].all() and middle(likes.stretch[shown]) > middle(likes.stretch):
                yield self._old_wet(cable)
        lines = np.flatnonzero(~self.has_own_fault & np.isfinite(excess.db).any(axis=1))
        left = excess.fits(self.signatures, lines)
        # A shape that fits nothing may be a modem's quirk, and stubs are in many homes.
        usual = [left.sound, left.stub + np.log(STUBBED_SHARE), left.wet - 3, left.other - 10]
        self.is_plain[lines] = np.logaddexp(*usual[:2]) > left.other
        chances = softmax([left.joint - OLD_ODDS, left.tap - OLD_ODDS, *usual], axis=0)[:2]
        found = [(line, own) for line, own in zip(lines.tolist(), chances.T, strict=True) if own.max() > SURE]
        is_odd = self.is_odd | np.isin(np.arange(self.is_odd.size), [line for line, _ in found])
        for line, own in found:
            kind = (Kind.BAD_JOINT, Kind.BRIDGED_TAP)[own.argmax()]
            extra_db = excess.db[line] - np.nanmin(excess.db[line])
            hurt = self.harm.beside_its_like(line, is_odd, extra_db)
            is_clear = extra_db[UP] > 2 * CLEAR_DB and (np.isnan(hurt.now_mbps[0]) or hurt.lost_share >= LEAST_HARM)
            if hurt.lost_share >= LEAST_OLD_HARM or hurt.is_troubled or is_clear:
                band, least = int(np.nanargmax(extra_db)), int(np.nanargmin(extra_db))
                evidence = (
                    f"Its {BANDS[band]} loses {extra_db[band]:.1f} dB more than on lines with the same loss in the "
                    f"{BANDS[least]}{_SHAPES[kind]}{_errors(hurt)}."
                )
                since_s = self.nights.moment_s(line)
                finding = Finding(kind, hurt.line, since_s, 0.85 * own.max(), evidence, [hurt], Sign.LOSS, is_old=True)
                yield self._own(line, finding, 0)

    def _old_wet(self, cable: WetCable) -> Finding:
        self.is_wet[cable.lines] = True
        hurts = [
            self.harm.beside_its_like(line, self.is_odd, added_db)._replace(shows_it=bool(shows))
            for line, shows, added_db in zip(cable.lines, cable.shows, cable.added_db, strict=True)
        ]
        evidence = f"On {_lines_of(cable)}, loss grows faster with frequency than any length of dry cable explains."
        return self._wet(cable, 0, 0.8 * expit(cable.odds - OLD_WET_ODDS + 1), evidence, hurts)


_SHAPES = {
    Kind.BAD_JOINT: ", which is how a poor contact shows",
    Kind.BRIDGED_TAP: ", which is how an open stub shows",
    Kind.UNKNOWN: ", which points to no one cause",
}


def _by_band(step_db: Floats) -> str:
    """The lowest and the highest band that are known, and the one that moved most."""
    known = np.flatnonzero(np.isfinite(step_db))
    parts = [
        f"{max(step_db[at], 0):z.1f} dB in the {BANDS[at]}"
        for at in sorted({known[0], np.nanargmax(step_db), known[-1]})
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _lines_of(cable: WetCable) -> str:
    shown, count = int(cable.shows.sum()), cable.lines.size
    return f"{f'{shown} of ' * (shown < count)}the {counted(count, 'line')} through this cable"


def _errors(hurt: Hurt) -> str:
    return "; it also has errors or retrains" * hurt.is_troubled
