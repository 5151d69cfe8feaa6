"""A network's character from its reported lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.special import ndtri

from dsm.channel.bundle import DIRECTIONS, Bundle
from dsm.channel.evidence import Belief, Character
from dsm.measurement.evidence import with_captures_as_evidence
from dsm.plausible.channels import FAR_SIGMAS, likeness
from dsm.plausible.conditioning import SMALL_MBPS
from dsm.plausible.lengths import Survey
from dsm.plausible.loops import Loops
from dsm.plausible.slow_tail import slow_tails, tails_differ
from dsm.progress import Progress, ignore_progress
from dsm.units import Bools, Floats

FEWEST_LINES = 20  # fewer could not outvote one odd line
SPREADS = np.round(np.geomspace(0.02, 0.3, 12), 3)


class Unknown(NamedTuple):
    """How one of a character's beliefs is learnt."""

    prior_doubt: float  # wide, since a network may lie far from the defaults
    step: float  # for finding its effect
    doubts: tuple[float, float]  # that promises allow for; cabinets differ, so some stays however many lines report
    bounds: tuple[float, float]


LEARNT = {
    "length_bias": Unknown(0.15, 0.05, (0.01, 0.05), (0.3, 3.0)),
    "coupling_db": Unknown(5.0, 2.0, (0.5, 1.5), (-20.0, 20.0)),
    "home_noise_db": Unknown(4.0, 2.0, (0.7, 1.5), (0.0, 30.0)),
    "dslam_noise_db": Unknown(3.0, 2.0, (0.4, 1.0), (-5.0, 30.0)),
    "modem_loss_db": Unknown(0.7, 1.0, (0.2, 0.3), (-5.0, 10.0)),
}
ROUNDS, LEARNING_DRAWS = 4, 32
TAIL_SHARE, WIDER_MODEM_SPREADS_DB = 0.1, (1.2, 1.8, 2.7, 4.0)


def learn(bundles: Sequence[Bundle], progress: Progress = ignore_progress) -> Character:
    """The bundles' own character plays no part. Faulty lines and lines far from their like teach only the slow tail."""
    every = [replace(with_captures_as_evidence(bundle), witnesses=()) for bundle in bundles]
    bundles = list(map(_without_faulty, every))
    pairs = [pair for bundle in bundles for pair in bundle.pairs]
    if sum(bool(pair.evidence and not pair.evidence.is_unstable) for pair in pairs) < FEWEST_LINES:
        return Character()
    assumed = Character()
    wide = {name: Belief(each.mean, LEARNT[name].prior_doubt) for name, each in _beliefs(assumed).items()}
    character = _from_attenuations(bundles, replace(assumed, **wide))
    character = _with_scatter(bundles, _from_rates(bundles, character, progress))
    kept = {
        name: Belief(round(belief.mean, 3), round(float(np.clip(belief.doubt, *LEARNT[name].doubts)), 3))
        for name, belief in _beliefs(character).items()
    }
    character = replace(character, **kept)
    return replace(character, **{f"slow_{way}": tail for way, tail in slow_tails(every, character).items()})


def differs(old: Character, new: Character) -> bool:
    """Whether it is worth recomputing every study."""
    for before, after in zip(_beliefs(old).values(), _beliefs(new).values(), strict=True):
        if abs(after.mean - before.mean) > after.doubt or not 0.6 < after.doubt / before.doubt < 1.6:
            return True
    if any(tails_differ(old.slow_tail(way), new.slow_tail(way)) for way in DIRECTIONS):
        return True
    return not 0.7 < new.length_spread / old.length_spread < 1.4 or new.modem_spread_db != old.modem_spread_db


def _without_faulty(bundle: Bundle) -> Bundle:
    pairs = (replace(pair, evidence=None, estimate=None) if pair.fault else pair for pair in bundle.pairs)
    return replace(bundle, pairs=tuple(pairs))


def _beliefs(character: Character) -> dict[str, Belief]:
    return {name: getattr(character, name) for name in LEARNT}


def _from_attenuations(bundles: Sequence[Bundle], prior: Character) -> Character:
    """The likeliest spread, and the posterior of the bias."""
    character, (mean, doubt) = prior, (prior.length_bias.mean, prior.length_bias.doubt)
    usual = np.log(prior.length_spread)
    for _ in range(2):  # which lines are odd depends on the answer
        surveys = [Survey(Loops(replace(bundle, outsiders=())), character) for bundle in bundles]
        terms = np.array([sum(survey.likelihood_terms(spread) for survey in surveys) for spread in SPREADS])
        misfit, pull, firmness = terms.T + np.array([[mean**2], [mean], [1]]) / doubt**2
        best = np.argmin(misfit - pull**2 / firmness + np.log(firmness) + ((np.log(SPREADS) - usual) / 0.5) ** 2)
        bias = Belief(float(pull[best] / firmness[best]), float(firmness[best] ** -0.5))
        character = replace(prior, length_bias=bias, length_spread=float(SPREADS[best]))
    return character


def _from_rates(bundles: Sequence[Bundle], prior: Character, progress: Progress) -> Character:
    """Gauss-Newton, until as many lines of each kind lie above the draws' median as below."""
    start, doubt = np.array([(belief.mean, belief.doubt) for belief in _beliefs(prior).values()]).T
    _, steps, _, ranges = (np.array(column) for column in zip(*LEARNT.values(), strict=True))

    def at(means: Floats, doubts: Floats) -> Character:
        return replace(prior, **dict(zip(LEARNT, map(Belief, means.tolist(), doubts.tolist()), strict=True)))

    means, posterior = start, doubt
    for round_number in range(ROUNDS):
        progress(round_number / ROUNDS)
        usual, above, sigmas, is_far = _misfit(bundles, at(means, 0 * doubt))
        if round_number % 2 == 0:
            moved = [_misfit(bundles, at(means + step, 0 * doubt))[0] for step in np.diag(steps)]
            effect = (np.array(moved) - usual).T / steps
        counts = np.isfinite(sigmas) & (sigmas != 0) & ~(is_far & (round_number > 0))
        per_sigma = (sigmas[counts] / above[counts])[:, None] * effect[counts]
        step = np.zeros_like(means)
        for _ in range(20):  # reweighted least squares for a loss that grows linearly in the tails
            weights = 1 / np.hypot(0.7, sigmas[counts] - per_sigma @ step)
            firmness = per_sigma.T @ (weights[:, None] * per_sigma) + np.diag(doubt**-2)
            step = np.linalg.solve(firmness, per_sigma.T @ (weights * sigmas[counts]) + (start - means) / doubt**2)
        means, posterior = np.clip(means + step, *ranges.T), np.sqrt(np.linalg.inv(firmness).diagonal())
    return at(means, posterior)


def _with_scatter(bundles: Sequence[Bundle], character: Character) -> Character:
    """Widens the modems' spread for as long as clearly too many lines lie in the lower tail."""
    certain = {name: Belief(belief.mean, 0) for name, belief in _beliefs(character).items()}
    for wider_db in WIDER_MODEM_SPREADS_DB:
        _, _, sigmas, is_far = _misfit(bundles, replace(character, **certain))
        sigmas = sigmas[np.isfinite(sigmas) & ~is_far]
        if (sigmas < ndtri(TAIL_SHARE)).sum() <= 1.4 * TAIL_SHARE * sigmas.size + np.sqrt(sigmas.size):
            break
        character = replace(character, modem_spread_db=wider_db)
    return character


def _misfit(bundles: Sequence[Bundle], character: Character) -> tuple[Floats, Floats, Floats, Bools]:
    """For both directions of every line: the logarithm of its like's rate; how far its report lies above that, and the
    same in standard deviations; and whether the line is far off in either direction."""
    columns = []
    for bundle in bundles:
        survey = Survey(Loops(replace(bundle, character=character)), character)
        is_unstable = np.array([bool(pair.evidence and pair.evidence.is_unstable) for pair in bundle.pairs])
        is_barred = is_unstable | survey.stands_alone[: len(bundle.pairs)]
        both = likeness(survey, LEARNING_DRAWS).values()
        is_far = np.any([np.abs(alike.sigmas) > FAR_SIGMAS for alike in both], axis=0)
        for alike in both:
            usual = np.log(alike.usual_mbps + SMALL_MBPS)
            above = np.log(alike.reported_mbps + SMALL_MBPS) - usual
            columns.append([usual, above, np.where(is_barred, np.nan, alike.sigmas), is_far])
    usual, above, sigmas, far = np.concatenate(columns, axis=1)
    return usual, above, sigmas, far > 0
