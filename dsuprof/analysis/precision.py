"""How tight a recording's ratios are."""

import itertools

import pandas as pd

from dsuprof.analysis.cells import CASE, PAIR
from dsuprof.analysis.results import Results
from dsuprof.statistics.outcomes import ALL_PAIRS_UP_TO, half_widths


def all_pair_ratios(results: Results) -> pd.DataFrame:
    """Of the times in the ranked cases, with `half_width`. Very many variants give a chain of pairs."""
    pairs = []
    for case, variants in results.ranking.query("ranked").groupby(CASE, observed=True)["variant"]:
        names = sorted(variants)
        is_few = len(names) <= ALL_PAIRS_UP_TO
        chosen = itertools.combinations(names, 2) if is_few else itertools.pairwise(names)
        pairs += [(*case, *pair) for pair in chosen]
    ratios = results.ratios(pd.DataFrame(pairs, columns=PAIR))
    return ratios.assign(half_width=half_widths(ratios["low"], ratios["high"]))
