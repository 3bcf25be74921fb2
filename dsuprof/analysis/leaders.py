"""The leader of each case, and the margin that its ratios need for having been picked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CASE, CELL
from dsuprof.statistics.load import RoundLevels
from dsuprof.statistics.selection import leader_and_margins, paired_scores


def _case_matrices(seconds: pd.DataFrame) -> Iterator[tuple[Any, pd.Index, np.ndarray]]:
    """Each CASE, its variants, and their log times by round. A variant that sat a round out has NaN."""
    seconds = seconds[seconds["value"] > 0]
    codes, names = pd.factorize(seconds["variant"], sort=True)
    samples, logs = seconds["sample"].to_numpy(), np.log(seconds["value"].to_numpy())
    for case, at in seconds.groupby(CASE, observed=True).indices.items():
        present, row = np.unique(codes[at], return_inverse=True)
        rounds, column = np.unique(samples[at], return_inverse=True)
        matrix = np.full((len(present), len(rounds)), np.nan)
        matrix[row, column] = logs[at]
        yield case, names[present], matrix


class Races:
    """What the rounds of each case say about all its variants together."""

    def __init__(self, seconds: pd.DataFrame) -> None:
        rows = []
        self._levels: dict[Any, tuple[RoundLevels, dict[str, int]]] = {}
        for case, variants, matrix in _case_matrices(seconds):
            host, workload, graph, threads = case
            leader, margins = leader_and_margins(matrix)
            scores = paired_scores(matrix)
            for variant, score, margin in zip(variants, scores, margins, strict=True):
                lag = score - scores[leader]
                rows.append((host, workload, graph, variant, threads, variants[leader], lag, margin))
            self._levels[case] = RoundLevels(matrix), {name: row for row, name in enumerate(variants)}
        types = seconds[CELL].dtypes.to_dict() | {"leader": str, "lag": float, "margin": float}
        self.standings = pd.DataFrame(rows, columns=[*CELL, "leader", "lag", "margin"]).astype(types)
        """`lag` is the log of the time over the leader's, and `margin` what picking that one can explain."""

    def bias(self, pairs: pd.DataFrame) -> np.ndarray:
        """For each pair: positive where the baseline leads its case, negative where the variant does."""
        behind = self.standings.rename(columns={"leader": "baseline"}).query("variant != baseline")
        ahead = behind.rename(columns={"variant": "baseline", "baseline": "variant"}).eval("margin = -margin")
        keys = [*CELL, "baseline"]
        found = pairs[keys].merge(pd.concat([behind, ahead]), on=keys, how="left", validate="m:1")
        return found["margin"].fillna(0.0).to_numpy()

    def quiet_and_busy(self, pairs: pd.DataFrame) -> np.ndarray:
        """For each pair, its ratio on a quiet and on a busy machine, or NaN if that makes no difference."""
        found = np.full((len(pairs), 2), np.nan)
        for place, (*case, variant, baseline) in enumerate(pairs[[*CASE, "variant", "baseline"]].to_numpy()):
            levels, row_of = self._levels.get(tuple(case), (None, {}))
            if levels and variant in row_of and baseline in row_of:
                found[place] = levels.quiet_and_busy(row_of[variant], row_of[baseline])
        return found
