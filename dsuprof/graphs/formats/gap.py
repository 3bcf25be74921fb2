"""The serialised graphs of the GAP benchmark suite, `.sg` and with weights `.wsg`.

A byte says whether it is directed. Then come m, n and n + 1 offsets as int64, and m targets as int32, each
with its weight. A directed graph then has the same again for the reverse edges.
"""

import os
import struct

import numpy as np

from dsuprof.graphs.formats.declared import check_declared_size, drops_weights
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.source import Source

OPENING = rb"(?s)[\0\1].{5}\0{3}.{4}\0{12}"
_HEADER = struct.Struct("<?qq")


def read_gap(source: Source) -> Graph:
    source.require_one_set("a GAP graph")
    with source.seekable() as file:
        directed, m, n = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        present = os.fstat(file.fileno()).st_size - _HEADER.size
        width = next((w for w in (1, 2) if present == (1 + directed) * (8 * (n + 1) + 4 * w * m)), None)
        if width is None or min(m, n) < 0:
            raise source.error(
                None, f"this GAP graph is cut off or damaged: it declares {n} vertices and {m} edges"
            )
        check_declared_size(source, None, n, m, width == 2)
        offsets = np.frombuffer(file.read(8 * (n + 1)), "<i8")
        items = np.frombuffer(file.read(4 * width * m), "<i4").reshape(m, width)
    degrees, targets = np.diff(offsets), items[:, 0]
    if offsets[0] or offsets[-1] != m or (degrees < 0).any() or ((targets < 0) | (targets >= n)).any():
        raise source.error(None, "this GAP graph is damaged: an offset or a target is out of range")
    arcs = np.column_stack((np.arange(n, dtype=np.int32).repeat(degrees), targets))
    weights = (
        items[:, 1].astype(np.float64) if not drops_weights(source, "a GAP graph") and width == 2 else None
    )
    return Graph(n, *paired_once(arcs, weights))
