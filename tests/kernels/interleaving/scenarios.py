"""Starting forests, and what each thread does in them."""

import random
from typing import NamedTuple

from tests.kernels.interleaving.accesses import FAULT, RETURN
from tests.kernels.interleaving.specification import Operation


def union(u, v):
    return Operation("union", (u, v))


def same_set(u, v):
    return Operation("same_set", (u, v))


def find(u):
    return Operation("find", (u,))


class Scenario(NamedTuple):
    """Numbers are places in the linking order, 0 at the top, so one scenario suits every variant."""

    parents: list[int]
    threads: list[list[Operation]]
    priorities: list[int] | None = None
    """By vertex, where the variant stores them. They are all equal by default."""
    prelude: tuple[Operation, ...] = ()
    """For `+batch`: calls that run alone before the threads start, to anchor and fill the bitmap."""

    def set_up(self, subject):
        """The starting memory and each thread's calls."""
        n = len(self.parents)
        subject.resize(n)
        priorities = self.priorities or [1] * n
        vertex = subject.linking_order(priorities)
        parents = [vertex[self.parents[vertex.index(u)]] for u in range(n)]
        memory = subject.memory_of(parents, priorities)
        for operation in self.prelude if subject.variant.batch else ():
            (call,) = _calls(subject, [operation], vertex)
            memory = _run_alone(subject, call, memory)
        return memory, [_calls(subject, thread, vertex) for thread in self.threads]


def _calls(subject, operations, vertex):
    operations = [Operation(name, tuple(vertex[place] for place in places)) for name, places in operations]
    if not subject.variant.batch:
        return [(operation,) for operation in operations]
    # A batch has no find, so a query climbs instead. A last call of its own must see the batch's effects.
    rows = tuple(same_set(*row.vertices, vertex[0]) if row.name == "find" else row for row in operations)
    return [rows[:-1], rows[-1:]] if len(rows) > 1 and rows[-1].name == "same_set" else [rows]


def _run_alone(subject, call, memory):
    point = subject.first_point(call, memory)
    while point.kind is not RETURN:
        assert point.kind is not FAULT, point.result
        outcome, changed = point.perform(memory)
        if outcome not in point.after:
            subject.grow(call, point, memory)
        point, memory = point.after[outcome], changed
    return memory


HAZARDS = {
    "one pair is joined twice": Scenario([0, 1], [[union(0, 1)], [union(1, 0)]]),
    "one root is linked twice": Scenario([0, 1, 2], [[union(2, 0)], [union(2, 1), same_set(0, 1)]]),
    "a root is linked under a query": Scenario([0, 1, 1], [[same_set(1, 2)], [union(1, 0), find(2)]]),
    "a root is linked under a compression": Scenario([0, 1, 1, 2], [[find(3)], [union(1, 0), find(3)]]),
    "a path is shortened past a walk's end": Scenario(
        [0, 1, 1, 2, 3], [[same_set(4, 1)], [union(1, 0), find(4)]]
    ),
    "two links pass over a walk's end": Scenario(
        [0, 1, 2, 2, 3], [[same_set(4, 2)], [union(2, 1), find(4), union(1, 0)]]
    ),
    "a rank rises under a union": Scenario([0, 1, 2], [[union(1, 0)], [union(1, 2), union(1, 0)]]),
    "two trees join under a query": Scenario([0, 1, 0, 1], [[union(3, 2)], [same_set(3, 1), same_set(1, 2)]]),
    "three unions close a triangle": Scenario([0, 1, 2], [[union(0, 1)], [union(1, 2)], [union(2, 0)]]),
}

BATCH_HAZARDS = {
    "an eager link meets another": Scenario(
        [0, 1, 2, 3], [[union(1, 2), union(1, 3)], [union(3, 0), same_set(1, 0)]]
    ),
    "the root that stands in is linked": Scenario(
        [0, 1, 1, 3], [[union(2, 3)], [union(1, 0), same_set(3, 2)]], prelude=(same_set(1, 2), same_set(1, 2))
    ),
    "two sets compete for the anchor": Scenario(
        [0, 1, 0, 1], [[same_set(2, 0), same_set(3, 1), same_set(2, 3)], [same_set(3, 1), same_set(0, 1)]]
    ),
    "the anchor's root is linked under a sweep": Scenario(
        [0, 1, 1, 3],
        [[same_set(2, 1), same_set(2, 0)], [union(2, 0), union(2, 1)]],
        prelude=(same_set(1, 2),),
    ),
    "a chain of rows leads away from the giant": Scenario(
        [0, 1, 2], [[union(0, 2), union(2, 1)], [same_set(1, 0), same_set(2, 0)]]
    ),
    "marked and unmarked rows mix": Scenario(
        [0, 0, 2, 2],
        [[same_set(0, 1), union(0, 1), union(1, 3)], [same_set(3, 2), same_set(3, 0)]],
        prelude=(same_set(0, 1), same_set(0, 1)),
    ),
}


def random_scenarios(seed, threads):
    """An endless seeded stream. Few roots, deep paths and equal priorities make the threads collide."""
    rng = random.Random(f"{seed} on {threads} threads")

    def operation(n):
        kind = rng.choices((union, same_set, find), (5, 3, 2))[0]
        if kind is find:
            return find(max(rng.sample(range(n), 2)))
        return kind(*(rng.sample(range(n), 2) if rng.random() < 0.95 else [rng.randrange(n)] * 2))

    while True:
        n = rng.randint(3, 6)
        roots = {0, *rng.sample(range(1, n), rng.randint(1, min(3, n - 1)))}
        parents = [u if u in roots else max(rng.randrange(u), rng.randrange(u)) for u in range(n)]
        lengths = (rng.randint(1, 2), rng.randint(2, 3)) if threads == 2 else (1, 1, rng.randint(1, 2))
        highest = rng.choice((1, 2, n))
        yield Scenario(
            parents,
            [[operation(n) for _ in range(length)] for length in lengths],
            priorities=[rng.randint(1, highest) for _ in range(n)],
            prelude=tuple(same_set(n - 1, n - 1) for _ in range(rng.choice((0, 0, 1, 2)))),
        )
