"""One variant under test: its calls, and what its memory means."""

import functools
import struct

from dsukernels.algorithms import layouts, operations
from dsukernels.batch import deferring as deferred
from dsukernels.batch.compressed import Compressed, list_entries
from dsukernels.batch.symmetric import hook_rows
from dsukernels.build import Forest, Mix, build_of
from dsukernels.forest.pairs import ALL_VALID, Operations
from dsukernels.forest.storage import HEADER_BYTES
from dsukernels.variants import Layout, Link, Sync
from dsukernels.workloads import cc, executors
from tests.kernels.interleaving.accesses import Point, decode, encode
from tests.kernels.interleaving.processor import PRIVATE, Processor
from tests.kernels.interleaving.shipped import Shipped

# Two rows fill a block, one row inside a set anchors the bitmap, and one needless row earns a sweep.
# Two rows are local if they share their lower or their higher vertex, and one link makes the next eager.
# Lanes always look for each other, and give up after three rounds.
SMALL_BATCH = {
    **{"BLOCK": 2, "_SAMPLE": 1, "_SEARCHING_BLOCK": 1, "_SWEEP": 64, "_LEAST_SWEEP": 64},
    **{"_NEAR": 0, "_STRETCH": 1, "_SHORT_PATH": 0, "_LONG_PATH": 3},
}
SMALL_DEFERRING = {"GROUP": 4, "_SAMPLED_ROWS": 1, "_UNROLLED": 8, "_FIRST_ENDS": 0x55}

MAX_VERTICES = 8
_WORDS, _PRIORITIES, _GIANT, _HEADER = 0, 8 * MAX_VERTICES, 12 * MAX_VERTICES, 128
_SALT = 12345


class Subject:
    """A call is a tuple of operations: one, or for `+batch` all the rows of one `run_batch`."""

    def __init__(self, variant, mutations=(), matrix=None, group=2, deferring=None):
        """With `matrix`, a batch's unions come from a sparse matrix: "general", "symmetric" or "hooked".

        Sifting takes a `group` of rows at a time. Groups of 2 can be cut short, and groups of 1 overlap.
        With `deferring`, its unions go as in a long `union_many`, in chunks of "one row" or a "whole group".
        """
        self._matrix, self.deferring = matrix, deferring
        self.variant, self._build = variant, build_of(variant)
        self._word_bytes = 8 if variant.layout == Layout.WIDE else 4
        self._processor = Processor()
        constants = SMALL_BATCH | (SMALL_DEFERRING if deferring else {"GROUP": group})
        self._steps = Shipped(self._processor.intrinsic_named, mutations, constants)
        if variant.batch:
            self._run_batch = self._steps[cc.run_batch]
            self._defer_rows = deferring and self._steps[deferred.defer_rows]
            self._steps.require_constants()
        self._first_points = {}

    def resize(self, n):
        """Set the number of vertices for the calls that follow."""
        assert n <= MAX_VERTICES
        self._forest = Forest(
            n=n,
            salt=_SALT,
            words=_WORDS,
            priorities=_GIANT + 8 if self.variant.batch else _PRIORITIES,
            giant=_GIANT,
            header=_HEADER,
            scratch=PRIVATE,
            instrumentation=0,
        )
        locks = range(_GIANT, _GIANT + 4 * n)
        self.regions = {
            "word": range(_WORDS, _WORDS + n * self._word_bytes),
            "priority": range(_PRIORITIES, _PRIORITIES + 4 * n),
            **(
                {"lock": locks}
                if self.variant.sync == Sync.ROOTLOCK
                else {"giant": range(_GIANT, _GIANT + 9)}
            ),
            "header": range(_HEADER, _HEADER + HEADER_BYTES),
        }

    def first_point(self, call, memory):
        key = call, self._forest.n
        if key not in self._first_points:
            self._first_points[key] = Point()
            self.grow(call, self._first_points[key], memory)
        return self._first_points[key]

    def grow(self, call, point, memory):
        self._processor.grow(functools.partial(self._run, call), point, memory, self.regions.values())

    def site(self, call, point, memory):
        return self._processor.site(functools.partial(self._run, call), point, memory, self.regions.values())

    def points(self):
        """Every point that any call has reached."""
        unvisited = list(self._first_points.values())
        while unvisited:
            yield (point := unvisited.pop())
            unvisited += point.after.values()

    def _run(self, call):
        if self.variant.batch:
            return self._run_rows(call)
        (operation,) = call
        step = self._steps[getattr(operations, operation.name)]
        return (step(self._build, self._forest, *operation.vertices),)

    def _run_rows(self, call):
        """A union in a batch has no result, which is None here."""
        queries = [operation.name == "same_set" for operation in call]
        mix = Mix.QUERIES if all(queries) else Mix.BOTH if any(queries) else Mix.UNIONS
        if self._matrix and mix == Mix.UNIONS:
            pairs = [operation.vertices for operation in call]
            self._run_matrix(sorted(pairs + [(v, u) for u, v in pairs if self._matrix == "symmetric"]))
            return (None,) * len(call)
        if self.deferring and mix == Mix.UNIONS:
            self._run_deferring([operation.vertices for operation in call])
            return (None,) * len(call)
        edges = b"".join(struct.pack("<ii", *operation.vertices) for operation in call)
        unanswered = b"\2" * len(call)
        private = self._processor.private = (
            bytearray(executors.SCRATCH_BYTES) + bytes(queries) + unanswered + edges
        )
        answers = executors.SCRATCH_BYTES + len(call)
        rows = Operations(
            edges=PRIVATE + answers + len(call),
            kinds=PRIVATE + executors.SCRATCH_BYTES,
            answers=PRIVATE + answers,
        )
        refused = self._run_batch(build_of(self.variant, mix=mix), self._forest, rows, 0, len(call))
        assert refused == ALL_VALID
        meaning = {0: False, 1: True, 2: "unanswered"}
        return tuple(meaning[private[answers + row]] if query else None for row, query in enumerate(queries))

    def _run_deferring(self, pairs):
        chunk = 1 if self.deferring == "one row" else 4
        pairs = pairs + pairs[-1:] * (-len(pairs) % chunk)
        rows = b"".join(struct.pack("<ii", *pair) for pair in pairs)
        self._processor.private = bytearray(executors.SCRATCH_BYTES + 8) + rows + rows
        build, f, pending = (
            build_of(self.variant, mix=Mix.UNIONS),
            self._forest,
            PRIVATE + executors.SCRATCH_BYTES,
        )
        edges, kept, left = pending + 8, pending + 8 + len(rows), len(pairs)
        if self._steps[deferred.find_giant](build, f, edges, len(pairs)):
            left = 0
            for start in range(0, len(pairs), chunk):
                left += self._defer_rows(build, f, edges + 8 * start, chunk, pending, kept + 8 * left)[2]
            self._steps[deferred.link_pending](build, f, pending)
        assert self._run_batch(build, f, Operations(kept, 0, 0), 0, left) == ALL_VALID

    def _run_matrix(self, pairs):
        starts = [sum(u < owner for u, _ in pairs) for owner in range(self._forest.n + 1)]
        items = struct.pack(f"<{len(starts) + len(pairs)}i", *starts, *(v for _, v in pairs))
        self._processor.private = bytearray(executors.SCRATCH_BYTES) + items + bytes(8 * len(pairs))
        build, first = build_of(self.variant, mix=Mix.UNIONS), PRIVATE + executors.SCRATCH_BYTES
        matrix, edges = Compressed(first, first + 4 * len(starts)), first + len(items)
        if self._matrix == "hooked":
            self._steps[hook_rows](build, self._forest, matrix, pairs[0][0], pairs[-1][0] + 1, edges)
            return
        symmetric = self._matrix == "symmetric"
        listed = self._steps[list_entries](build, self._forest, matrix, 0, len(pairs), edges, symmetric)
        assert self._run_batch(build, self._forest, Operations(edges, 0, 0), 0, listed) == ALL_VALID

    def linking_order(self, priorities):
        """The vertices from the top of the variant's order down, given these stored priorities."""
        vertices = range(self._forest.n)
        if self.variant.link == Link.REM:
            return list(vertices)
        if self.variant.layout == Layout.IMPLICIT:
            priorities = [self._steps[layouts.priority_of](self._build, self._forest, u, u) for u in vertices]
        return sorted(vertices, key=lambda u: -priorities[u])

    def memory_of(self, parents, priorities):
        memory, size = bytearray(_HEADER + HEADER_BYTES), self._word_bytes
        for u, (parent, priority) in enumerate(zip(parents, priorities, strict=True)):
            word = self._steps[layouts.root_word](self._build, u, priority)
            if parent != u:
                word = self._steps[layouts.with_parent](self._build, word, parent)
            memory[_WORDS + size * u : _WORDS + size * (u + 1)] = encode(word, size)
            memory[_PRIORITIES + 4 * u : _PRIORITIES + 4 * (u + 1)] = encode(priority, 4)
        return bytes(memory)

    def parents(self, memory):
        parent_in, size = self._steps[layouts.parent_in], self._word_bytes
        words = (decode(memory[start : start + size]) for start in self.regions["word"][::size])
        return [parent_in(self._build, word, u) for u, word in enumerate(words)]

    def name_of(self, address):
        name, region = next(item for item in self.regions.items() if address in item[1])
        stride = {"word": self._word_bytes, "priority": 4, "lock": 4, "giant": 8, "header": 1}[name]
        return f"{name}[{(address - region.start) // stride}]"

    def meaning_of(self, address, data):
        value = decode(data)
        if address in self.regions.get("giant", ()):
            return f"{value:#b}"
        if address in self.regions["word"] and self.variant.layout == Layout.WIDE:
            return f"{value & layouts.LOW_HALF} (priority {value >> 32})"
        if address in self.regions["word"] and value < 0:
            return f"root (priority {~value})"
        return str(value)
