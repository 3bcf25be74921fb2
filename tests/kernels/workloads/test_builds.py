"""What each build holds: nothing extra when timed, the right totals when counted or simulated."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

import dsukernels
from dsukernels.build import Forest, Instrumentation, build_of
from dsukernels.forest.pairs import Operations
from dsukernels.instrumentation.trace import FIELD_MASK, TraceEvent
from dsukernels.native.compiling import uncached_kernel
from dsukernels.native.pipeline import fits_this_numba
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import AUTO, VariantError, parse_variant
from dsukernels.workloads import boruvka, prepare
from dsukernels.workloads.blocks import Blocks
from dsukernels.workloads.cc import cc_kernel
from tests.kernels import reference

RANK = parse_variant("plain-rank-splitting-packed+ipc")


def blank(kind):
    return kind._make([0] * len(kind._fields))


def optimised_body(kernel, *arguments):
    """The kernel's own LLVM, without the wrapper that Python calls. A cached kernel cannot be inspected."""
    fresh = uncached_kernel(kernel.py_func)
    fresh.compile(tuple(map(numba.typeof, arguments)))
    module = fresh.inspect_llvm(fresh.signatures[0])
    return re.search(r"^define [^\n]*@_ZN10dsukernels.*?^}", module, re.S | re.M).group()


def cc_body(variant, instrumentation):
    return optimised_body(
        cc_kernel(build_of(variant, instrumentation)), blank(Forest), blank(Operations), blank(Blocks)
    )


def calls(body):
    """Empty assembly only steers the compiler."""
    callees = re.findall(r"\bcall (?!\w+ asm sideeffect \"\",)[^@%\n]*([@%][\w.\"]+)", body)
    return [callee for callee in callees if "@llvm." not in callee]


def counter_updates(body):
    """Plain 64-bit stores, other than of the return value. Forest words are stored atomically."""
    return [line for line in re.findall(r"store i64 [^\n]*", body) if "%retptr" not in line]


@pytest.mark.parametrize(
    "name", [RANK.name, "cas-random-compression-wide+er", "seq-rem-splicing-implicit+prefetch"]
)
def test_the_timed_loop_has_no_counting_reference_counting_or_python(name):
    body = cc_body(parse_variant(name), Instrumentation.TIMED)
    assert "load atomic" in body
    assert calls(body) == []
    assert counter_updates(body) == []
    assert "NRT_" not in body and "@Py" not in body


def test_steps_take_the_quick_way_through_numba_unless_it_has_changed():
    assert fits_this_numba(cpu_target.target_context.codegen())
    assert not fits_this_numba(types.SimpleNamespace(create_library=lambda name: object()))


def test_the_same_checks_see_the_instrumented_builds():
    assert counter_updates(cc_body(RANK, Instrumentation.COUNTED))
    assert calls(cc_body(RANK, Instrumentation.SIMULATED))


def test_the_tuned_loop_and_boruvka_call_nothing():
    assert calls(cc_body(AUTO, Instrumentation.TIMED)) == []
    for kernel in (boruvka.offer_kernel, boruvka.join_kernel):
        body = optimised_body(
            kernel(build_of(RANK)), blank(Forest), blank(boruvka.Search), blank(Blocks), 0, 0
        )
        assert "cmpxchg" in body and calls(body) == []


@pytest.mark.slow
def test_editing_a_step_invalidates_the_compile_cache(tmp_path):
    package = shutil.copytree(
        Path(dsukernels.__file__).parent,
        tmp_path / "dsukernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    script = """
from dsukernels.build import build_of
from dsukernels.native.pages import address
from dsukernels.forest.single import describe, single_kernels
from dsukernels.forest.storage import Storage
from dsukernels.variants import AUTO
storage = Storage(AUTO, 9)
descriptor, find = describe(storage.forest), single_kernels(build_of(AUTO)).find
print(find(address(descriptor), 5), sum(find.stats.cache_hits.values()))
"""

    def root_and_hits():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment).split()

    assert root_and_hits() == [b"5", b"0"]
    assert root_and_hits() == [b"5", b"1"]
    steps = package / "algorithms" / "operations.py"
    steps.write_text(steps.read_text().replace("    return root\n", "    return root + 100\n"))
    assert root_and_hits() == [b"105", b"0"]


def counted(work, variant, threads=1):
    with ThreadPool([None] * threads) as pool:
        run = work.start(variant, pool, counted=True)
        run.execute()
        return run.counts()


def test_counts_of_disjoint_unions_are_exact_over_threads():
    unions = 3000
    work = prepare("cc", 2 * unions, np.arange(2 * unions).reshape(-1, 2), None, seed=0, query_share=0)
    # The edge and two roots are read; one CAS links and one raises the rank.
    assert counted(work, parse_variant("cas-rank-splitting-packed"), threads=3) == {
        "loads": 3 * unions,
        "stores": 0,
        "cas_attempts": 2 * unions,
        "cas_failures": 0,
        "finds": 2 * unions,
        "path_steps": 0,
        "longest_path": 0,
    }


@pytest.mark.slow
def test_each_axis_changes_what_runs():
    work = prepare("cc", 5000, reference.awkward_graph(5000, 0)[0], None, seed=0)
    names = [
        *(f"seq-random-{compaction}-split" for compaction in ("splitting", "halving", "compression", "none")),
        *(f"seq-random-splitting-split+{option}" for option in ("ipc", "er", "prefetch")),
        *(f"seq-{link}-splitting-packed" for link in ("size", "rank", "random")),
        *(f"{sync}-pseudorandom-splitting-implicit" for sync in ("seq", "cas", "volatile", "plain", "lock")),
        *(f"seq-rem-{compaction}-implicit" for compaction in ("splitting", "splicing")),
    ]
    counts = {name: counted(work, parse_variant(name)) for name in names}
    assert len({tuple(count.values()) for count in counts.values()}) == len(names)
    assert counts["seq-rank-splitting-packed"]["longest_path"] <= np.log2(work.n)
    assert counts["seq-random-none-split"]["path_steps"] > counts["seq-random-splitting-split"]["path_steps"]


class KindCounter:
    def __init__(self):
        self.kinds = np.zeros(FIELD_MASK + 1, np.int64)
        self._consume = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(self._count)
        self.consumer_address, self.state_address = ctypes.cast(self._consume, ctypes.c_void_p).value, 0

    def _count(self, state, events, count):
        found = np.frombuffer(ctypes.string_at(events, 8 * count), np.int64)
        self.kinds += np.bincount(found & FIELD_MASK, minlength=len(self.kinds))


@pytest.mark.parametrize("workload", ["cc", "boruvka"])
def test_the_trace_holds_what_the_counted_build_counts(workload):
    work = prepare(workload, 5000, *reference.awkward_graph(5000, 0), seed=0)
    sink, counts = KindCounter(), counted(work, RANK)
    run = work.simulate(RANK, 1, sink)
    run.outcome()
    traced = [
        sink.kinds[kind] for kind in (TraceEvent.LOAD, TraceEvent.STORE, TraceEvent.CAS, TraceEvent.TURN)
    ]
    assert traced[:3] == [counts["loads"], counts["stores"], counts["cas_attempts"]]
    assert traced[3] >= run.ops > 0


@pytest.mark.parametrize("name", ["htm-size-halving-packed", AUTO.name])
def test_virtual_threads_reach_the_right_answers(name):
    edges, weights = reference.awkward_graph(5000, 0)
    work = prepare("cc", 5000, edges, None, seed=0)
    labels = work.simulate(parse_variant(name), 37, KindCounter()).outcome().labels
    np.testing.assert_array_equal(labels, reference.smallest_vertices(5000, work.edges[~work.is_query]))
    work = prepare("boruvka", 5000, edges, weights, seed=0)
    forest = work.simulate(parse_variant(name), 37, KindCounter()).outcome().forest
    assert forest.tolist() == reference.kruskal(5000, work.edges, work.weights)


def test_a_sequential_variant_refuses_threads():
    work = prepare("cc", 2, np.array([[0, 1]]), None, seed=0)
    with ThreadPool([None, None]) as pool, pytest.raises(VariantError, match="sequential"):
        work.start(parse_variant("seq-rank-splitting-packed"), pool)


def test_threads_are_pinned():
    cpus, seen = sorted(os.sched_getaffinity(0))[:2], {}
    with ThreadPool(cpus) as pool:
        pool.run(lambda index: seen.update({index: os.sched_getaffinity(0)}))
    assert seen == {index: {cpu} for index, cpu in enumerate(cpus)}
