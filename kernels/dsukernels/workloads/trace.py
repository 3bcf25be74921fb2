"""The `trace` workload: a program's own operations, strictly in their order.

A row has a kind and two operands, and all but a union get a 32-bit answer. The operand -k stands for the
answer of the find k rows before, since the root that the program got need not be one under another variant.
"""

import functools
from enum import IntEnum

from dsukernels.algorithms.layouts import parent_in
from dsukernels.algorithms.memory import load_word, prefetch_word
from dsukernels.algorithms.operations import find, same_set, size, union
from dsukernels.build import Build, Forest, specialised
from dsukernels.forest.pairs import ALL_VALID, ENDPOINTS_AHEAD, PARENTS_AHEAD, Operations, read_edge
from dsukernels.instrumentation.hooks import observe
from dsukernels.instrumentation.trace import Region, TraceEvent
from dsukernels.native.compiling import Kernel, step
from dsukernels.native.intrinsics import read8, read32, read64, write32
from dsukernels.variants import Link
from dsukernels.workloads.blocks import Blocks, begin_turn


class Op(IntEnum):
    """The kinds of row. A find or a size has its one operand in both places."""

    UNION = 0
    SAME_SET = 1
    FIND = 2
    SIZE = 3


@step
def _element(b: Build, f: Forest, ops: Operations, row: int, operand: int) -> int:
    if operand >= 0:
        return operand
    observe(b, f, TraceEvent.LOAD, Region.ANSWERS, 4 * (row + operand))
    return read32(ops.answers + 4 * (row + operand))


@step
def _prefetch_ahead(b: Build, f: Forest, ops: Operations, row: int) -> None:
    """The result of a find is not known yet, and element 0 stands in for it."""
    for operand in read_edge(b, f, ops.edges, row + ENDPOINTS_AHEAD):
        prefetch_word(b, f, max(operand, 0))
    for operand in read_edge(b, f, ops.edges, row + PARENTS_AHEAD):
        u = max(operand, 0)
        prefetch_word(b, f, parent_in(b, load_word(b, f, u), u))


@step
def _answer(b: Build, f: Forest, ops: Operations, row: int, result: int) -> None:
    observe(b, f, TraceEvent.STORE, Region.ANSWERS, 4 * row)
    write32(ops.answers + 4 * row, result)


@step
def run_row(b: Build, f: Forest, ops: Operations, row: int, end: int) -> None:
    """Each kind of operation has its own code, as it has in a program."""
    if b.prefetch and row + ENDPOINTS_AHEAD < end:
        _prefetch_ahead(b, f, ops, row)
    observe(b, f, TraceEvent.LOAD, Region.FLAGS, row)
    kind = read8(ops.kinds + row)
    first, second = read_edge(b, f, ops.edges, row)
    u = _element(b, f, ops, row, first)
    if kind == Op.UNION:
        union(b, f, u, _element(b, f, ops, row, second))
    elif kind == Op.SAME_SET:
        _answer(b, f, ops, row, int(same_set(b, f, u, _element(b, f, ops, row, second))))
    elif b.link == Link.SIZE and kind == Op.SIZE:
        _answer(b, f, ops, row, size(b, f, u))
    else:
        _answer(b, f, ops, row, find(b, f, u))


@functools.cache
def trace_kernel(b: Build) -> Kernel:
    """One thread's rows, which the caller has checked."""

    def trace(f: Forest, ops: Operations, blocks: Blocks) -> int:
        row = 0
        while row < blocks.total:
            run_row(b, f, ops, row, blocks.total)
            row += 1
        return ALL_VALID

    return specialised(trace, b)


@functools.cache
def virtual_trace_kernel(b: Build) -> Kernel:
    """Virtual threads take turns at one row each. `starts` is the address of their blocks' bounds."""

    def trace_in_turns(f: Forest, ops: Operations, starts: int, threads: int, longest: int) -> None:
        for offset in range(longest):
            for thread in range(threads):
                row, end = read64(starts + 8 * thread) + offset, read64(starts + 8 * thread + 8)
                begin_turn(b, f, thread, row, end)
                if row < end:
                    run_row(b, f, ops, row, end)

    return specialised(trace_in_turns, b)
