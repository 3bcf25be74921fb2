"""Binary graphs as offsets and targets: GAP's `.sg` and, with weights, `.wsg`, and ECL's `.egr`.

In GAP's, a byte says whether it is directed. Then come m, n and n + 1 offsets as int64, and m targets as
int32, each with its weight. A directed graph then has the same again for the reverse edges.

ECL's are all int32: n, m, n + 1 offsets, m targets, and perhaps m weights.
"""

import os
import struct

import numpy as np

from dsuprof.graphs.formats.declared import check_declared_size, drops_weights
from dsuprof.graphs.graph import Graph
from dsuprof.graphs.mirrored import paired_once
from dsuprof.graphs.source import Source

GAP_OPENING = rb"(?s)[\0\1].{5}\0{3}.{4}\0{12}"
_GAP_HEADER, _ECL_HEADER = struct.Struct("<?qq"), struct.Struct("<ii")


def read_gap(source: Source) -> Graph:
    source.require_one_set("a GAP graph")
    with source.seekable() as file:
        directed, m, n = _GAP_HEADER.unpack(file.read(_GAP_HEADER.size).ljust(_GAP_HEADER.size, b"\0"))
        present = os.fstat(file.fileno()).st_size - _GAP_HEADER.size
        width = next((w for w in (1, 2) if present == (1 + directed) * (8 * (n + 1) + 4 * w * m)), None)
        if width is None or min(m, n) < 0:
            raise source.error(
                None, f"this GAP graph is cut off or damaged: it declares {n} vertices and {m} edges"
            )
        check_declared_size(source, None, n, m, width == 2)
        offsets = np.frombuffer(file.read(8 * (n + 1)), "<i8")
        items = np.frombuffer(file.read(4 * width * m), "<i4").reshape(m, width)
    return _graph(offsets, items[:, 0], items[:, 1] if width == 2 else None, "GAP", source)


def is_ecl(source: Source) -> bool:
    """It has no mark of its own, so this goes by its first offset and its size."""
    opening = source.opening()
    size = os.fstat(source.file.fileno()).st_size
    if opening[8:12] != bytes(4):
        return False
    n, m = _ECL_HEADER.unpack_from(opening)
    return _ecl_width(n, m, size) is not None


def _ecl_width(n: int, m: int, size: int) -> int | None:
    """How many numbers it has for each edge, if the sizes agree."""
    fitting = (width for width in (1, 2) if size == _ECL_HEADER.size + 4 * (n + 1 + width * m))
    return next(fitting, None) if min(n, m) >= 0 else None


def read_ecl(source: Source) -> Graph:
    source.require_one_set("an ECL graph")
    with source.seekable() as file:
        n, m = _ECL_HEADER.unpack(file.read(_ECL_HEADER.size).ljust(_ECL_HEADER.size, b"\0"))
        if (width := _ecl_width(n, m, os.fstat(file.fileno()).st_size)) is None:
            raise source.error(
                None, f"this ECL graph is cut off or damaged: it declares {n} vertices and {m} edges"
            )
        check_declared_size(source, None, n, m, width == 2)
        offsets, targets, weights = np.split(np.frombuffer(file.read(), "<i4"), [n + 1, n + 1 + m])
    return _graph(offsets, targets, weights if width == 2 else None, "ECL", source)


def _graph(
    offsets: np.ndarray, targets: np.ndarray, weights: np.ndarray | None, suite: str, source: Source
) -> Graph:
    n = len(offsets) - 1
    # Compared, since a difference of damaged offsets can overflow.
    if offsets[0] or offsets[-1] != len(targets) or (offsets[1:] < offsets[:-1]).any():
        raise source.error(None, f"this {suite} graph is damaged: an offset is out of range or out of order")
    if ((targets < 0) | (targets >= n)).any():
        raise source.error(None, f"this {suite} graph is damaged: a target is out of range")
    arcs = np.column_stack((np.arange(n, dtype=np.int32).repeat(np.diff(offsets)), targets))
    if drops_weights(source, f"this {suite} graph") or weights is None:
        return Graph(n, *paired_once(arcs, None))
    return Graph(n, *paired_once(arcs, weights.astype(np.float64)))
