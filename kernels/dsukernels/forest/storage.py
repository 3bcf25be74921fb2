"""A forest's memory: making singletons, and reading the partition back out."""

import functools
from collections.abc import Callable

import numpy as np

from dsukernels.algorithms.layouts import LOW_HALF
from dsukernels.build import Forest
from dsukernels.native.compiling import cached_kernel, step
from dsukernels.native.intrinsics import (
    choose,
    load_relaxed32,
    load_relaxed64,
    prefetch,
    read32,
    write32,
    write64,
)
from dsukernels.native.pages import address, allocate, filled
from dsukernels.variants import LOCK_BYTES, Layout, Link, Sync, Variant

MAX_VERTICES = 2**31 - 1
_PACKED, _WIDE = int(Layout.PACKED), int(Layout.WIDE)
HEADER_BYTES = 256
SUMMARY_SHIFT = 8
"""After the giant's bitmap comes a byte for each 256 vertices."""
_LABELS_AHEAD = 48
_ROW_WORDS = 1 << 13
# Python regains control this often, so that Ctrl-C is heard.
_SLICE = 1 << 20

ForEachChunk = Callable[[Callable[[int, int], object], int, int], None]
"""Given a task, a total and a length, calls `task(start, stop)` on chunks of that length, on any threads."""


def in_turn(task: Callable[[int, int], object], total: int, length: int) -> None:
    for start in range(0, total, length):
        task(start, min(start + length, total))


@step
def _first_priority(link: int, salt: int, u: int) -> int:
    if link != Link.RANDOM:
        return int(link == Link.SIZE)
    # SplitMix64's finaliser; 31 bits of it fit every layout.
    bits = np.uint64(u + (salt << 32)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(33))  # type: ignore[return-value]


@cached_kernel
def _make_singletons(f: Forest, layout: int, link: int, start: int, stop: int) -> None:
    if layout == _PACKED:
        for u in range(start, stop):
            write32(f.words + 4 * u, ~_first_priority(link, f.salt, u))
    elif layout == _WIDE:
        for u in range(start, stop):
            write64(f.words + 8 * u, _first_priority(link, f.salt, u) << 32 | u)
    else:
        for u in range(start, stop):
            write32(f.words + 4 * u, u)
            write32(f.priorities + 4 * u, _first_priority(link, f.salt, u))


def _point_at_themselves(words: np.ndarray, start: int, stop: int) -> None:
    """Singletons without stored priorities, for which nothing need be compiled."""
    whole = stop - (stop - start) % _ROW_WORDS
    words[whole:stop] = np.arange(whole, stop, dtype=np.int32)
    if whole > start:  # in one call, which makes no copy and lets go of the GIL
        rows = np.arange(start, whole, _ROW_WORDS, dtype=np.int32)
        np.add.outer(
            rows, np.arange(_ROW_WORDS, dtype=np.int32), out=words[start:whole].reshape(-1, _ROW_WORDS)
        )


@step
def _parent(f: Forest, layout: int, u: int) -> int:
    if layout == _WIDE:
        return load_relaxed64(f.words + 8 * u) & LOW_HALF
    word = load_relaxed32(f.words + 4 * u)
    return u if word < 0 else word


@cached_kernel
def _count_roots(f: Forest, layout: int, start: int, stop: int) -> int:
    roots = 0
    for u in range(start, stop):
        roots += _parent(f, layout, u) == u
    return roots


@cached_kernel
def _label_by_root(f: Forest, layout: int, labels: int, start: int, stop: int, count: int) -> int:
    """`labels` starts as -1. A set's label waits in its root's slot."""
    for u in range(start, stop):
        # Most paths are short, so this fetches most of the words and labels that they will need.
        far = _parent(f, layout, min(u + _LABELS_AHEAD, stop - 1))
        near = _parent(f, layout, _parent(f, layout, min(u + _LABELS_AHEAD // 2, stop - 1)))
        for ahead in (far, near):
            prefetch(f.words + (ahead << 2 + (layout == _WIDE)))
            prefetch(labels + 4 * ahead)
        root, parent = u, _parent(f, layout, u)
        while parent != root:
            root, parent = parent, _parent(f, layout, parent)
        if read32(labels + 4 * root) < 0:
            write32(labels + 4 * root, count)
            count += 1
        write32(labels + 4 * u, read32(labels + 4 * root))
    return count


@cached_kernel
def _label_by_parent(f: Forest, layout: int, labels: int, start: int, stop: int, count: int) -> int:
    """For parents with lower indices than their children: each is labelled by the time it is needed.

    No word is needed after its turn, so `labels` may be the forest's own words.
    """
    for u in range(start, stop):
        prefetch(labels + 4 * load_relaxed32(f.words + 4 * min(u + _LABELS_AHEAD, stop - 1)))
        parent = load_relaxed32(f.words + 4 * u)
        write32(labels + 4 * u, choose(parent == u, count, read32(labels + 4 * parent)))
        count += parent == u
    return count


def storage_bytes(variant: Variant, n: int) -> int:
    return int(n * variant.bytes_per_vertex)


def salt_of(variant: Variant, seed: int) -> int:
    if variant.link not in (Link.RANDOM, Link.PSEUDORANDOM):
        return 0
    return int(np.random.SeedSequence(seed).generate_state(1)[0]) >> 1


class Storage:
    """The arrays behind one forest, at first of `n` singletons.

    `n` may be lowered and raised again, up to `capacity`. The vertices beyond it stay singletons.
    """

    def __init__(
        self, variant: Variant, n: int, seed: int = 0, for_each_chunk: ForEachChunk = in_turn
    ) -> None:
        self.variant, self.n, self.capacity, self._seed = variant, n, n, seed
        self._words = allocate(n, np.int64 if variant.layout == Layout.WIDE else np.int32)
        self._priorities = allocate(n if variant.layout == Layout.SPLIT else 0, np.int32)
        marks, summary = -(-n // 64), -(-n // (8 << SUMMARY_SHIFT))
        locks = -(-n * LOCK_BYTES // 8) if variant.sync == Sync.ROOTLOCK else 0
        self.giant = filled(marks + summary if variant.batch else locks, np.int64, 0)
        self._summary = self.giant[marks:].view(np.uint8)
        self.header = filled(HEADER_BYTES, np.uint8, 0)
        arrays = self._words, self._summary if variant.batch else self._priorities, self.giant, self.header
        self._salt, self._addresses = salt_of(variant, seed), [*map(address, arrays)]
        if variant.layout == Layout.IMPLICIT:
            make = functools.partial(_point_at_themselves, self.words)
        else:
            make = functools.partial(_make_singletons, self.forest, int(variant.layout), int(variant.link))
        for_each_chunk(make, n, _SLICE)

    @property
    def forest(self) -> Forest:
        words, priorities, giant, header = self._addresses
        return Forest(self.n, self._salt, words, priorities, giant, header, 0, 0)

    @property
    def words(self) -> np.ndarray:
        return self._words[: self.n]

    @property
    def all_words(self) -> memoryview:
        return self._words.data

    @property
    def priorities(self) -> np.ndarray:
        return self._priorities[: self.n]

    def is_one_set(self) -> bool:
        """As far as the summary of `+batch` knows."""
        return bool(self._summary[: -(-self.n >> SUMMARY_SHIFT)].all())

    def moved(self, capacity: int) -> "Storage":
        """The same sets in larger arrays. No thread may use the forest meanwhile."""
        larger = Storage(self.variant, capacity, self._seed)
        larger.n = self.n
        larger.words[:], larger.priorities[:] = self.words, self.priorities
        return larger

    def prepare_to_grow(self) -> None:
        """The summary may speak for the last 256 vertices, which are about to get company."""
        if self.variant.batch and self.n < self.capacity:
            self._summary[self.n >> SUMMARY_SHIFT] = 0

    def release_locks(self) -> None:
        """Only while no thread uses the forest. The global lock is the header's first word."""
        self.header[:4] = 0
        if self.variant.sync == Sync.ROOTLOCK:
            self.giant[:] = 0

    def _slices(self) -> list[tuple[int, int]]:
        return [(start, min(start + _SLICE, self.n)) for start in range(0, self.n, _SLICE)]

    def count(self) -> int:
        return sum(_count_roots(self.forest, int(self.variant.layout), *part) for part in self._slices())

    def labels(self, *, last_use: bool = False) -> tuple[int, np.ndarray]:
        """The number of sets, and each vertex's set, numbered in the order of their smallest vertices.

        On the forest's `last_use` the labels may overwrite it.
        """
        if self.variant.link in (Link.REM, Link.INDEX):
            label, labels = _label_by_parent, self.words if last_use else allocate(self.n, np.int32)
        else:
            label, labels = _label_by_root, filled(self.n, np.int32, -1)
        count = 0
        for start, stop in self._slices():
            count = label(self.forest, int(self.variant.layout), address(labels), start, stop, count)
        return count, labels
