"""SciPy's sparse matrices as graphs: which of their entries are edges."""

import sys
from typing import Any, NamedTuple

import numpy as np

from dsuprof.errors import InputError
from dsuprof.library import inputs

COMPRESSED = ("csr", "csc")


class Entries(NamedTuple):
    """In the order of `matrix.tocoo()`."""

    pairs: np.ndarray
    values: np.ndarray
    edge_positions: np.ndarray | None
    """Which of them are edges, unless all are."""


def is_sparse(value: object) -> bool:
    # Nobody holds a sparse matrix without having imported SciPy, so the others need not wait for it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def vertex_count(matrix: Any, n: Any) -> int:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape}")
    if n is not None and inputs.vertex_count(n) != matrix.shape[0]:
        raise InputError(f"n is {n}, but the matrix has {matrix.shape[0]} rows")
    return inputs.vertex_count(matrix.shape[0])


def compressed_length(matrix: Any) -> int:
    """SciPy does not check all of this when it makes a matrix, and compiled code relies on it."""
    starts = matrix.indptr
    fits = len(starts) == matrix.shape[0] + 1 and starts[0] == 0 and starts[-1] <= len(matrix.indices)
    if not fits or (starts[1:] < starts[:-1]).any():
        raise InputError("the matrix is damaged: its indptr must rise from 0 to the number of its entries")
    return int(starts[-1])


def entries(matrix: Any) -> Entries:
    if matrix.format in COMPRESSED:  # on a small matrix, `tocoo` takes longer than all the rest
        length, starts = compressed_length(matrix), matrix.indptr
        pairs = np.empty((length, 2), matrix.indices.dtype)
        major = int(matrix.format == "csc")
        pairs[:, major] = np.arange(len(starts) - 1, dtype=pairs.dtype).repeat(starts[1:] - starts[:-1])
        pairs[:, 1 - major] = matrix.indices[:length]
        return Entries(pairs, matrix.data[:length], None)
    listed = matrix.tocoo(copy=False)
    # Blocks and diagonals are padded with zeros. `tocoo` drops only those of diagonals.
    padded = matrix.format == "bsr" and matrix.blocksize != (1, 1)
    pairs = np.column_stack((listed.row, listed.col))
    return Entries(pairs, listed.data, np.flatnonzero(listed.data) if padded else None)
