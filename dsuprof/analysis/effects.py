"""The effect of each axis, from pairs of variants that differ in that axis alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dsukernels.variants import AXES, OPTIONS
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.grouping import align_rounds, grouped_intervals
from dsuprof.analysis.leaders import with_selection_bias
from dsuprof.analysis.ratios import judged, round_ratios
from dsuprof.recording.store.contenders import reads_as_variant

CHANGE = ["axis", "level", "reference"]
USUAL_REFERENCES = ("off", "cas", "rank", "splitting", "packed")


def axis_values(variant: str) -> dict[str, str]:
    """The axes and options in a name. A contender has none that are known."""
    if not reads_as_variant(variant):
        return {}
    axes, *options = variant.split("+")
    values = dict(zip(AXES, axes.split("-"), strict=False))
    return values | {f"+{option}": "on" if option in options else "off" for option in OPTIONS}


def _others(values: dict[str, str], axis: str) -> tuple[str, ...]:
    if axis == "link" and values.get("layout") == "implicit":
        # A link without a stored priority has no other layout, and takes one word a vertex, as packed does.
        values = values | {"layout": "packed"}
    return tuple(value for other, value in values.items() if other != axis)


def matched_pairs(variants: Iterable[str], axes: Iterable[str] | None = None) -> pd.DataFrame:
    """Each variant that differs from another in one axis: axis, level, reference, variant, baseline.

    An option is set against its absence. A value is set against the axis's usual one, or failing that
    against the commonest one it can be matched with.
    """
    values_of = {name: axis_values(name) for name in sorted(set(variants)) if reads_as_variant(name)}
    pairs = []
    for axis in axes or (*AXES, *(f"+{option}" for option in OPTIONS)):
        alike: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
        for name, values in values_of.items():
            alike[_others(values, axis)][values.get(axis, "")] = name
        families = [family for family in alike.values() if len(family) > 1]
        counts = Counter(level for family in families for level in family)
        levels = sorted(counts, key=lambda level: (level not in USUAL_REFERENCES, -counts[level], level))
        for position, level in enumerate(levels):
            for reference in levels[:position]:
                matched = [family for family in families if level in family and reference in family]
                pairs += [(axis, level, reference, family[level], family[reference]) for family in matched]
                if matched:
                    break
    return pd.DataFrame(pairs, columns=[*CHANGE, "variant", "baseline"], dtype="str")


def mean_ratios(rows: pd.DataFrame, pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The geometric mean ratio of the pairs under each key: RATIO_COLUMNS, pairs, least and most.

    The mean is taken within each round, so the interval is that of a median over rounds, and the mean of one
    pair is what `pair_ratios` gives. `least` and `most` are the extremes among the single pairs.
    """
    ratios = round_ratios(rows, pairs)
    ratios = ratios[ratios["value"] > 0]
    case = list(dict.fromkeys([*keys, *CASE]))
    pair = [*case, "variant", "baseline"]
    # Every round must average the same pairs: drop those cut short, then the rounds that some still lack.
    rounds = ratios.groupby(pair, observed=True)["value"].transform("size")
    ratios = ratios[
        rounds >= rounds.groupby([ratios[key] for key in case], observed=True).transform("median")
    ]
    present = ratios.groupby([*case, "sample"], observed=True)["value"].transform("size")
    ratios = ratios[present == present.groupby([ratios[key] for key in case], observed=True).transform("max")]

    singles = with_selection_bias(ratios.groupby(pair, observed=True)["value"].median().reset_index(), rows)
    summary = singles.groupby(keys, observed=True).agg(
        pairs=("value", "size"), least=("value", "min"), most=("value", "max"), bias=("bias", "mean")
    )
    aligned = align_rounds(ratios, case, keys).groupby([*pair, "sample"], observed=True)["value"].median()
    means = np.exp(np.log(aligned).groupby([*keys, "sample"], observed=True).mean()).reset_index()
    return judged(grouped_intervals(means, keys, drift=True).merge(summary.reset_index(), on=keys), rows)


def axis_effects(rows: pd.DataFrame) -> pd.DataFrame:
    """`mean_ratios` of one metric's samples, per host, workload, thread count and CHANGE."""
    return mean_ratios(
        rows, matched_pairs(rows["variant"].unique()), ["host", "workload", "threads", *CHANGE]
    )
