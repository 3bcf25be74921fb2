"""The leader of each case, and the margin that its ratios need for having been picked."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.analysis.cells import CASE, CELL
from dsuprof.statistics.selection import leader_and_margins


@functools.lru_cache(maxsize=1024)
def _of_matrix(data: bytes, variants: int) -> tuple[int, np.ndarray]:
    """Every section of a report asks about the same cases, and the answer takes resampling."""
    return leader_and_margins(np.frombuffer(data).reshape(variants, -1))


def case_matrices(seconds: pd.DataFrame) -> Iterator[tuple[Any, pd.Index, np.ndarray]]:
    """Each CASE, its variants, and their log times by round. A variant that sat a round out has NaN."""
    seconds = seconds[seconds["value"] > 0]
    codes, names = pd.factorize(seconds["variant"], sort=True)
    samples, logs = seconds["sample"].to_numpy(), np.log(seconds["value"].to_numpy())
    for case, at in seconds.groupby(CASE, observed=True).indices.items():
        (present, row), (_, column) = (np.unique(each[at], return_inverse=True) for each in (codes, samples))
        matrix = np.full((len(present), column.max() + 1), np.nan)
        matrix[row, column] = logs[at]
        yield case, names[present], matrix


def leaders(seconds: pd.DataFrame) -> pd.DataFrame:
    """For each timed cell: CELL, its case's `leader`, and `bias`, the log ratio that picking can explain."""
    rows = []
    for (host, workload, graph, threads), variants, matrix in case_matrices(seconds):
        leader, margins = _of_matrix(matrix.tobytes(), len(variants))
        rows += [
            (host, workload, graph, variant, threads, variants[leader], margin)
            for variant, margin in zip(variants, margins, strict=True)
        ]
    return pd.DataFrame(rows, columns=[*CELL, "leader", "bias"]).astype(
        seconds[CELL].dtypes.to_dict() | {"leader": str, "bias": float}
    )


def with_selection_bias(pairs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`pairs`, plus `bias`: positive where the baseline leads its case, negative where the variant does."""
    if pairs.empty or not (rows["source"] == "clock").all():
        return pairs.assign(bias=0.0)
    behind = leaders(rows).rename(columns={"leader": "baseline"}).query("variant != baseline")
    ahead = behind.rename(columns={"variant": "baseline", "baseline": "variant"}).eval("bias = -bias")
    table = pairs.merge(pd.concat([behind, ahead]), on=[*CELL, "baseline"], how="left")
    return table.assign(bias=table["bias"].fillna(0.0))
