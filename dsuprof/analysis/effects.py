"""The effect of each axis, from pairs of variants that differ in that axis alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from dsukernels.variants import AXES, OPTIONS
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.metrics import TIME, Metric
from dsuprof.analysis.ratios import mean_ratios
from dsuprof.analysis.results import Results, meaningful
from dsuprof.recording.store.contenders import reads_as_variant

SETTING = ["host", "workload", "threads"]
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


def matched_ratios(
    results: Results, cells: pd.DataFrame, metric: Metric = TIME, axes: Iterable[str] | None = None
) -> pd.DataFrame:
    """The ratios of the `matched_pairs`, in the cases of these rows of the table and in their order."""
    ratios = results.ratios(matched_pairs(cells["variant"].unique(), axes), metric)
    return cells[CASE].drop_duplicates().merge(ratios, on=CASE, validate="1:m")


def axis_effects(results: Results, cells: pd.DataFrame, metric: Metric = TIME) -> pd.DataFrame:
    """Their `mean_ratios` for each SETTING and CHANGE."""
    return mean_ratios(meaningful(matched_ratios(results, cells, metric)), [*SETTING, *CHANGE])
