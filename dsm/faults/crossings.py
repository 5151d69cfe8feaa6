"""Two ports of one site that report each other's lines."""

from collections.abc import Iterator

import numpy as np

from dsm.faults.excess import Likes, Moves
from dsm.faults.findings import Finding, Kind, Sign
from dsm.faults.harm import Harm
from dsm.faults.nights import D1
from dsm.faults.series import median, middle
from dsm.units import Bools, Floats, Ints

MOST_MISFIT, LEAST_MOVE = 3.0, 40.0  # in variances: for each figure, and for all together
MODEM_DB, MODEM_SHARE = 0.1, 0.005  # another port reads the same line a little differently
ODD_DB, ODD_SHARE, MATCH_DB, MATCH_SHARE = 3.0, 0.1, 0.5, 0.02


def new_crossings(harm: Harm, moves: Moves, likes_db: Floats) -> Iterator[tuple[Ints, Finding | None]]:
    """Each now has the attenuations that the other had. None if that has put them right."""
    nights = harm.nights
    for lines in harm.tree.by_port:
        moved = lines[moves.has_moved[lines]]
        if not moves.has_fallen[moved].any():
            continue
        now_db, sound_db = moves.now_db[moved, None], moves.sound_db[None, moved]
        variance = (
            moves.now_variance[moved, None] + moves.sound_variance[moved] + (MODEM_DB + MODEM_SHARE * now_db) ** 2
        )
        squares = (now_db - sound_db) ** 2 / variance
        misfit, count = np.nansum(squares, axis=-1), np.isfinite(squares).sum(axis=-1)
        own = misfit.diagonal()
        misfit = (misfit + misfit.T) / np.maximum(count + count.T, 1)
        # Between a line's last sound report and its first odd one.
        is_before = np.isfinite(nights.loss_db[moved, :, D1]) & (nights.columns < moves.onset[moved, None])
        at_once = np.where(is_before, nights.columns, -1).max(axis=1)[:, None] < moves.onset[moved]
        fits = at_once & at_once.T & (count > 0) & (count.T > 0) & (own[:, None] + own > LEAST_MOVE * (1 + misfit))
        fits &= moves.has_fallen[moved, None] != moves.has_fallen[moved]
        for pair in _best_pairs(np.where(fits & (misfit < MOST_MISFIT), misfit, np.inf), moved):
            was_db, is_db = moves.sound_db[pair, D1], moves.now_db[pair, D1]
            if np.abs(is_db - likes_db[pair]).sum() < np.abs(was_db - likes_db[pair]).sum() / 2 - ODD_DB:
                yield pair, None
            elif moves.has_lasted[pair].any():
                names, onset = [harm.tree.names[line] for line in pair], int(moves.onset[pair].min())
                evidence = (
                    f"{names[0]} went from {was_db[0]:.1f} to {is_db[0]:.1f} dB of attenuation just as "
                    f"{names[1]} went from {was_db[1]:.1f} to {is_db[1]:.1f} dB, so each port reports the other's line."
                )
                confidence = 0.95 if np.isfinite(moves.excess.db[pair]).sum() > 2 else 0.8
                yield pair, _finding(harm, pair, onset, confidence, evidence)


def expected_db(harm: Harm, likes: Likes, loss_db: Floats) -> Floats:
    """Each line's first band, by its record and by the other lines of its joint."""
    ratio = np.full(len(loss_db), np.nan)
    for lines in harm.tree.by_port:
        ratio[lines] = middle(loss_db[lines, D1] / likes.recorded_db[lines]) if lines.size > 4 else 1
    usual_db = np.where(harm.tree.is_length_known, ratio * likes.recorded_db, np.nan)
    for lines in harm.tree.by_end:
        if lines.size > 2:
            others = ~np.eye(lines.size, dtype=bool) | (lines.size > 20)
            offset_db = np.broadcast_to(loss_db[lines, D1] - usual_db[lines], others.shape)
            usual_db[lines] += np.nan_to_num(median(np.c_[np.where(others, offset_db, np.nan), 0 * lines]))
    return usual_db


def old_crossings(harm: Harm, loss_db: Floats, usual_db: Floats, is_plain: Bools) -> Iterator[tuple[Ints, Finding]]:
    """Each has a plain cable's attenuation that is far from its own record and fits the other's."""
    for lines in harm.tree.by_port:
        off_db = np.abs(loss_db[lines, D1] - usual_db[lines])
        odd = lines[is_plain[lines] & (off_db > np.maximum(ODD_DB, ODD_SHARE * usual_db[lines]))]
        misfit = ((loss_db[odd, D1, None] - usual_db[odd]) / (MATCH_DB + MATCH_SHARE * usual_db[odd])) ** 2
        misfit = (misfit + misfit.T) / 2
        fits = misfit < MOST_MISFIT
        is_sole = fits.sum(axis=1) == 1  # where records are often wrong, some fit by chance
        for pair in _best_pairs(np.where(fits & is_sole & is_sole[:, None], misfit, np.inf), odd):
            names, is_db, due_db = [harm.tree.names[line] for line in pair], loss_db[pair, D1], usual_db[pair]
            evidence = (
                f"{names[0]} reports {is_db[0]:.1f} dB of attenuation where its route gives {due_db[0]:.1f}, and "
                f"{names[1]} {is_db[1]:.1f} where its route gives {due_db[1]:.1f}, so each fits the other's record."
            )
            yield pair, _finding(harm, pair, 0, 0.7, evidence)._replace(is_old=True)


def _best_pairs(misfit: Floats, lines: Ints) -> Iterator[Ints]:
    np.fill_diagonal(misfit, np.inf)
    while np.isfinite(misfit).any():
        pair = np.sort(np.unravel_index(misfit.argmin(), misfit.shape))
        misfit[pair], misfit[:, pair] = np.inf, np.inf
        yield lines[pair]


def _finding(harm: Harm, pair: Ints, onset: int, confidence: float, evidence: str) -> Finding:
    mbps = harm.latest_mbps[pair]
    hurts = [harm.hurt(line, own, other, onset) for line, own, other in zip(pair, mbps, mbps[::-1], strict=True)]
    since_s = harm.nights.moment_s(pair, onset)
    return Finding(Kind.CROSSED_PORTS, hurts[0].line, since_s, confidence, evidence, hurts, Sign.LOSS)
