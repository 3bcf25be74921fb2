"""A choice among more rows than a panel can name."""

import numpy as np
import pandas as pd

MOST_NAMED = 14


def spread(table: pd.DataFrame, most: int = MOST_NAMED) -> pd.DataFrame:
    """At most this many rows, evenly from the first to the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]
