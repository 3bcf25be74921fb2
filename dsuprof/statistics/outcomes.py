"""What the interval of a ratio says. Every command and every part of the report uses these words."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsuprof.statistics.intervals import Estimate

NEGLIGIBLE = 0.01
"""A smaller difference is never called. Another order of the edges can move a ratio by this much."""
ALIKE = 0.03
SHORTEST_RELIABLE_SECONDS = 0.005
"""Of a sample, which may be made of several runs."""
ALL_PAIRS_UP_TO = 32
"""With more variants than this in a case, precision is judged on only some of their pairs."""

SLOWER, FASTER = "slower", "faster"
SAME, TOO_NOISY = f"the same within {ALIKE:.0%}", "too noisy to say"

# From two or three wild samples, Student's interval can span many powers of ten.
_WIDEST_WORTH_PRINTING = 10


def outcomes(low: ArrayLike, high: ArrayLike) -> NDArray[np.str_]:
    """For arrays of interval ends. No interval is too noisy to say."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    alike = (low >= 1 / (1 + ALIKE)) & (high <= 1 + ALIKE)
    return np.select(
        [low > 1 + NEGLIGIBLE, high < 1 / (1 + NEGLIGIBLE), alike], [SLOWER, FASTER, SAME], TOO_NOISY
    )


def outcome(ratio: Estimate) -> str:
    return str(outcomes(ratio.low, ratio.high))


def ties(low: ArrayLike, high: ArrayLike) -> NDArray[np.bool_]:
    """Where no difference is called, whether for likeness or for noise."""
    return np.isin(outcomes(low, high), (SAME, TOO_NOISY))


def is_tie(ratio: Estimate) -> bool:
    return bool(ties(ratio.low, ratio.high))


def half_widths(low: ArrayLike, high: ArrayLike) -> NDArray[np.float64]:
    """How far an interval reaches either way from its middle, as a share. NaN without an interval."""
    with np.errstate(all="ignore"):
        return np.sqrt(np.asarray(high, dtype=float) / np.asarray(low, dtype=float)) - 1


def too_wide(low: float, high: float) -> bool:
    """Whether an interval of a time or a ratio has ends that mean nothing."""
    return math.isinf(high) or (low > 0 and high > _WIDEST_WORTH_PRINTING * low)


def interval_text(low: float, high: float) -> str:
    if math.isnan(low):
        return "none"
    if too_wide(low, high):
        decisive = {SLOWER: f"above {low:.3g}", FASTER: f"below {high:.3g}"}
        return decisive.get(str(outcomes(low, high)), "very wide")
    # Enough digits to show on which side of a verdict's limit an end lies.
    digits = 3 if any(abs(end - 1) < 2 * ALIKE for end in (low, high)) else 2
    return f"{low:.{digits}f} to {high:.{digits}f}"


def error_text(share: float) -> str:
    return f"±{share:.1%}"


def seconds_saved(baseline_seconds: float, gain: Estimate) -> Estimate:
    """`gain` is the baseline's time over the other's. Taken from that ratio, the two cannot disagree."""
    saved, low, high = (baseline_seconds * (1 - 1 / ratio) for ratio in gain[:3])
    return gain._replace(value=saved, low=low, high=high)
