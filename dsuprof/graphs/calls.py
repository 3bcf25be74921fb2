"""Signs that what was given as a graph is really a program's sequence of operations."""

import re
from collections.abc import Sequence

import numpy as np

BINARY_OPENING = b"dsuprof trace "
POINTER = "If it is a program's calls to a union-find, give it to --trace"

_OPERATION = re.compile(r"\b(union|same_set|find|size|make|make_set)\b", re.I)
_FEWEST_ROWS, _SAMPLED_ROWS = 8, 1 << 16


def name_operations(texts: Sequence[str]) -> bool:
    """Whether most of these cells or lines do."""
    return 2 * sum(bool(_OPERATION.search(text[:200])) for text in texts) > len(texts)


def are_mostly_loops(edges: np.ndarray) -> bool:
    """A log often writes find(u) as the pair u, u."""
    rows = (
        edges
        if len(edges) <= _SAMPLED_ROWS
        else edges[np.random.default_rng(0).integers(len(edges), size=_SAMPLED_ROWS)]
    )
    return len(rows) >= _FEWEST_ROWS and bool(np.mean(rows[:, 0] == rows[:, 1]) > 0.5)
