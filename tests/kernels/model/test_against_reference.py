"""The vector sets, the staged path and the snoop filter against a plain model that has none of them."""

from collections import Counter, defaultdict

import numpy as np
import pytest

from dsukernels.model.geometry import place
from dsukernels.model.machines import Cache
from tests.kernels.model.traces import LINE, load, run, small, store, turn

CLEAN, DIRTY, STALE = "clean", "dirty", "stale"
METRICS = "l1d_misses llc_misses llc_store_misses writebacks coherence_misses cross_socket_transfers"


class PlainCache:
    def __init__(self, cache, evict_dirty):
        self.ways, self.count, self.evict_dirty = cache.ways, cache.bytes // LINE // cache.ways, evict_dirty
        self.sets = defaultdict(dict)

    def state(self, line):
        return self.sets[line % self.count].get(line)

    def mark(self, line, state):
        if self.state(line):
            self.sets[line % self.count][line] = state

    def use(self, line, dirty=False):
        entries = self.sets[line % self.count]
        entries[line] = DIRTY if entries.pop(line, None) == DIRTY or dirty else CLEAN
        if len(entries) > self.ways and entries.pop(victim := next(iter(entries))) == DIRTY:
            self.evict_dirty(victim)

    def write_back(self, line):
        self.use(line, dirty=True)


def reference(machine, threads, accesses):
    places, totals = place(machine, threads), Counter()
    llcs = [PlainCache(machine.llc, lambda _: totals.update(["writebacks"])) for _ in places.socket_of_llc]
    cores = []
    for llc in places.llc_of_core:
        levels = [llcs[llc]]
        for cache in filter(None, [machine.l2, machine.l1d]):
            levels.insert(0, PlainCache(cache, levels[0].write_back))
        cores.append(levels)

    for thread, line, writes in accesses:
        levels = cores[places.core_of_thread[thread]]
        others = [(cache, core[-1]) for core in cores if core is not levels for cache in core[:-1]]
        states = [cache.state(line) for cache in levels[:-1]]
        depth = next((i for i, state in enumerate(states) if state in (CLEAN, DIRTY)), len(states))
        totals["l1d_misses"] += depth > 0
        if depth == len(states):
            totals["coherence_misses"] += STALE in states
            for cache, llc in others:
                if cache.state(line) == DIRTY:
                    cache.mark(line, CLEAN)
                    llc.write_back(line)
            if levels[-1].state(line) not in (CLEAN, DIRTY):
                pairs = list(zip(llcs, places.socket_of_llc, strict=True))
                holders = {socket for llc, socket in pairs if llc.state(line) in (CLEAN, DIRTY)}
                totals["cross_socket_transfers"] += bool(holders) and dict(pairs)[levels[-1]] not in holders
                totals.update(llc_misses=1, llc_store_misses=writes)
        for cache in reversed(levels[: depth + 1]):
            cache.use(line, writes and cache is levels[0])
        if writes:
            for cache in [cache for cache, _ in others] + [llc for llc in llcs if llc is not levels[-1]]:
                cache.mark(line, STALE)
    return totals


TINY = {"l1d": Cache(8 * LINE, 2), "l2": Cache(24 * LINE, 4), "llc": Cache(100 * LINE, 20)}


@pytest.mark.parametrize("threads", [1, 2, 7, 20])
@pytest.mark.parametrize(
    "changes",
    [{}, {"l2": None}, {"sockets": 2, "llcs_per_socket": 2, "cores_per_llc": 1, "threads_per_core": 2}],
    ids=["one socket", "no L2", "four last levels"],
)
def test_random_traces_give_the_same_counts(changes, threads):
    machine, count, random = small(**TINY | changes), 10_000, np.random.default_rng(threads)
    who, writes = random.integers(0, threads, count), random.random(count) < 0.3
    where = (400 * random.random(count) ** 3).astype(int)
    trace = np.column_stack([turn(who), np.where(writes, store(where * LINE), load(where * LINE))])
    totals = run(trace.ravel(), machine=machine, threads=threads)
    expected = reference(machine, threads, zip(who.tolist(), where.tolist(), writes.tolist(), strict=True))
    assert expected["writebacks"] > 0
    assert {name: totals[name] for name in METRICS.split()} == {
        name: expected[name] for name in METRICS.split()
    }
