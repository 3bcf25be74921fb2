"""How tight a recording's ratios are."""

import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dsuprof.analysis.cells import CASE, metric_rows
from dsuprof.analysis.ratios import pair_ratios
from dsuprof.statistics.outcomes import ALL_PAIRS_UP_TO, error_text, half_widths


def all_pair_ratios(frame: pd.DataFrame) -> pd.DataFrame:
    """`pair_ratios` of times, with `half_width`. A case of very many variants gives a chain of pairs."""
    seconds = metric_rows(frame, "seconds", "clock")
    pairs = []
    for case, variants in seconds.groupby(CASE, observed=True)["variant"]:
        names = sorted(variants.unique())
        chosen = (
            itertools.combinations(names, 2) if len(names) <= ALL_PAIRS_UP_TO else itertools.pairwise(names)
        )
        pairs += [(*case, *pair) for pair in chosen]
    columns = [*CASE, "variant", "baseline"]
    ratios = pair_ratios(seconds, pd.DataFrame(pairs, columns=columns).astype({"threads": "int64"}))
    return ratios.assign(half_width=half_widths(ratios["low"], ratios["high"]))


def precision_note(frame: pd.DataFrame, plan: Mapping[str, Any]) -> str:
    """What was reached, and what to do if that is less than was asked. Empty without any interval."""
    widths = all_pair_ratios(frame)["half_width"].dropna()
    if widths.empty:
        return ""
    typical, most = (error_text(widths.quantile(share, interpolation="higher")) for share in (0.5, 0.9))
    note = f"The ratios between variants have a median error of {typical}, and 9 in 10 are within {most}."
    if (asked := plan.get("precision")) and (short := int((widths > asked).sum())):
        note += (
            f" {short:,} of {len(widths):,} are wider than the {100 * asked:g}% asked for; "
            "`dsuprof record --resume --out DIR` with a larger `--budget` adds rounds."
        )
        if plan.get("contenders"):
            note += " Give each `--contender` again."
    return note
