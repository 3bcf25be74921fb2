"""A loop into which coin-toss branches or misses can be planted, to see whether replays find them."""

import functools

import numpy as np

from dsukernels.build import Forest
from dsukernels.forest.pairs import Operations
from dsukernels.forest.storage import HEADER_BYTES
from dsukernels.native.compiling import Kernel, cached_kernel
from dsukernels.native.intrinsics import keep_branch, opaque, read8, read32
from dsukernels.native.pages import address, filled
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.native.ticks import flush_lines
from dsukernels.replay.parts import Parts
from dsukernels.replay.run import Subject, execute_with_replays
from dsukernels.workloads.blocks import Blocks
from dsukernels.workloads.executors import PoolExecutor

_ROWS = 1 << 15
# No prefetcher fetches a line this far from another that was read.
_WORDS_APART, _WORDS_PER_LINE = 256, 16


@functools.cache
def _loop(copy: str) -> Kernel:
    """Each copy lies at its own address, so one teaches the branch predictor nothing about another."""

    def planted(f: Forest, ops: Operations, blocks: Blocks) -> int:
        word = 0
        for row in range(blocks.total):
            coins = read8(ops.kinds + row)
            if coins & 1:
                keep_branch()
            if opaque(coins) & 2:
                keep_branch()
            word = read32(f.words + 4 * (read32(ops.edges + 8 * row) + word))  # each waits for the last
        return word

    kernel = cached_kernel(planted, copy)
    kernel(Forest(*[0] * len(Forest._fields)), Operations(0, 0, 0), Blocks(0, 1, 0, 1))  # compiles it
    return kernel


def planted_parts(pool: ThreadPool, stretch: int, tosses: bool = False, misses: bool = False) -> Parts:
    random = np.random.default_rng()
    coins = random.integers(0, 4 if tosses else 1, _ROWS, np.uint8)
    edges, header = np.zeros((_ROWS, 2), np.int32), filled(HEADER_BYTES, np.uint8, 0)
    words = filled(_ROWS * _WORDS_APART if misses else 1, np.int32, 0)
    if misses:
        lines = random.integers(0, _WORDS_APART // _WORDS_PER_LINE // 2, _ROWS)
        edges[:, 0] = _WORDS_APART * random.permutation(_ROWS) + _WORDS_PER_LINE * lines
        flush_lines(address(words) + 4 * edges[:, 0].astype(np.int64))
    forest = Forest(len(words), 0, address(words), 0, 0, address(header), 0, 0)
    operations = Operations(address(edges), address(coins), 0)
    subject = Subject(PoolExecutor(pool), _loop("timed"), _loop("counted"), forest, operations, [0, _ROWS])
    return execute_with_replays(subject, stretch, None).parts
