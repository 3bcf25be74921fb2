"""Kruskal's algorithm, for graphs so small that Borůvka's would cost more to set up than to run."""

import functools

from dsukernels.algorithms.operations import union
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import read_edge
from dsukernels.native.compiling import Kernel
from dsukernels.native.intrinsics import read64, write64


@functools.cache
def kruskal_kernel(b: Build) -> Kernel:
    """`rows` are int64, lightest first. Those that join two sets move to its front, and are counted."""

    def kruskal(f: Forest, edges: int, rows: int, length: int) -> int:
        joined = 0
        for position in range(length):
            row = read64(rows + 8 * position)
            u, v = read_edge(b, f, edges, row)
            write64(rows + 8 * joined, row)
            joined += union(b, f, u, v)
        return joined

    return specialised(kruskal, b)
