"""Picking the fastest of many, and the gap that chance alone then opens behind it."""

import functools

import numpy as np

from dsuprof.statistics.intervals import LEVEL, Floats, row_intervals

RESAMPLES = 400
MAD_TO_DEVIATION = 1.4826
# A variant further behind was never going to lead, and its noise (a contended lock's, say) is its own.
CONTENDING_RATIO = 2
# Beyond this the gap shrinks with the square root of the rounds, and needs no more resampling.
MOST_RESAMPLED_ROUNDS = 15


def _chance_gap(noise: Floats) -> float:
    """How far behind the apparent leader a variant must be, for chance to do it in only 5% of races.

    `noise` holds races among equal variants, by variant and round. Only gaps that their own interval
    would call count, since the ranking asks for both.
    """
    races, variants, rounds = noise.shape
    leaders = noise[np.arange(races), np.median(noise, axis=2).argmin(axis=1)]
    gaps, low, _ = row_intervals(np.exp(noise - leaders[:, np.newaxis]).reshape(-1, rounds))
    return float(np.log(np.quantile(np.where(low > 1, gaps, 1).reshape(races, variants).max(axis=1), LEVEL)))


@functools.cache
def _normal_gap(variants: int, rounds: int) -> float:
    """`_chance_gap` under normal noise, in standard deviations."""
    deviation = 0.01
    return (
        _chance_gap(np.random.default_rng(0).normal(0, deviation, (RESAMPLES, variants, rounds))) / deviation
    )


def _residuals(log_times: Floats) -> Floats:
    residuals = log_times - np.nanmedian(log_times, axis=1, keepdims=True)
    residuals -= np.nanmedian(residuals, axis=0)
    return residuals[np.isfinite(residuals)]


def _margin(log_times: Floats) -> float:
    variants, rounds = log_times.shape
    # Differences across variants and then across rounds cancel both effects, and leave four noise terms.
    differences = np.diff(np.diff(log_times, axis=0), axis=1)
    differences = differences[np.isfinite(differences)]
    if variants <= 2 or not differences.size:
        return 0.0
    deviation = MAD_TO_DEVIATION * float(np.median(np.abs(differences))) / 2
    drawn = min(rounds, MOST_RESAMPLED_ROUNDS)
    resampled = np.random.default_rng(0).choice(_residuals(log_times), (RESAMPLES, variants, drawn))
    # Residuals keep a noisy machine's stalls, but understate the noise when they are few.
    gap = max(_chance_gap(resampled), deviation * _normal_gap(variants, drawn))
    return gap * (drawn / rounds) ** 0.5


def paired_scores(log_times: Floats) -> Floats:
    """Each variant's typical log time once the rounds' own ups and downs are taken out."""
    by_round = np.nanmedian(log_times - np.nanmedian(log_times, axis=1, keepdims=True), axis=0)
    return np.nanmedian(log_times - by_round, axis=1)


def leader_and_margins(log_times: Floats) -> tuple[int, Floats]:
    """From a variants-by-rounds matrix: the leader, and the log ratio to it that chance can give each one.

    The leader was chosen for looking fast, and is then compared with every other variant. Pairwise
    intervals allow for neither, and among 40 equal variants would usually call some of them slower. Only
    the crowd that might have led instead is affected; the others' margin is 0.
    """
    scores = paired_scores(log_times)
    behind = scores - scores.min()
    crowd = behind <= np.log(CONTENDING_RATIO)
    margin = _margin(log_times[crowd])
    if (crowd & (behind > 2 * margin)).any():
        crowd &= behind <= 2 * margin
        margin = _margin(log_times[crowd])
    rounds = np.isfinite(log_times).sum(axis=1)
    return int(scores.argmin()), crowd * margin * np.sqrt(log_times.shape[1] / rounds)
