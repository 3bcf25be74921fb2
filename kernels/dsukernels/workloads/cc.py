"""The `cc` workload, which is also the library's bulk loop: each pair is a Union or a SameSet."""

import functools

from dsukernels.algorithms.operations import meet
from dsukernels.batch.admission import run_batch
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import (
    ALL_VALID,
    ENDPOINTS_AHEAD,
    PARENTS_AHEAD,
    Operations,
    answer,
    in_range,
    is_union,
    prefetch_endpoints,
    prefetch_parents,
    read_edge,
)
from dsukernels.native.compiling import Kernel, step
from dsukernels.workloads.blocks import Blocks, begin_turn, block_end, turn_length

# A virtual thread of `+batch` needs enough operations in a turn to fill its lanes.
_BATCH_TURN = 4096


@step
def run_in_order(b: Build, f: Forest, ops: Operations, start: int, stop: int, end: int) -> int:
    """Run the rows from `start` to `stop`, looking ahead as far as `end`."""
    row = start
    while row < stop:  # `range` would keep two more counters in registers
        if b.prefetch and row + ENDPOINTS_AHEAD < end:
            prefetch_endpoints(b, f, ops.edges, row + ENDPOINTS_AHEAD)
            prefetch_parents(b, f, ops.edges, row + PARENTS_AHEAD)
        u, v = read_edge(b, f, ops.edges, row)
        if not in_range(f, u, v):
            return row
        answer(b, f, ops, row, meet(b, f, u, v, is_union(b, f, ops, row)))
        row += 1
    return ALL_VALID


@functools.cache
def cc_kernel(b: Build) -> Kernel:
    """The kernel stops at a row with a vertex out of range, and returns it. Earlier rows are done."""
    # Numba prunes on a plain constant, and then does not compile the loop that is not used.
    batched = bool(b.batch)

    def cc(f: Forest, ops: Operations, blocks: Blocks) -> int:
        turn = turn_length(b, blocks, _BATCH_TURN if batched else 1)
        for offset in range(0, blocks.length, turn):
            for thread in range(blocks.first, blocks.last):
                start, end = thread * blocks.length + offset, block_end(blocks, thread)
                begin_turn(b, f, thread, start, end)
                if batched:
                    refused = run_batch(b, f, ops, start, min(start + turn, end))
                else:
                    refused = run_in_order(b, f, ops, start, min(start + turn, end), end)
                if refused != ALL_VALID:
                    return refused
        return ALL_VALID

    return specialised(cc, b)
