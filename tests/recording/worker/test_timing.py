"""How one sample is made: from moved code, and on a small graph from many runs."""

import contextlib
import json
import types

import numpy as np
import pytest

import dsuprof
from dsukernels.native.intrinsics_x86 import IS_X86
from dsuprof.analysis.results import Results
from dsuprof.counters.counts import Counts
from dsuprof.recording.store.format import FILE_ORDER, SHUFFLED, Entry
from dsuprof.recording.worker.implementations import Implementation
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.timing import Timer
from dsuprof.recording.worker.workloads.loaded import load_workload
from dsuprof.report.cautions import too_short_graphs
from tests.analysis.synthetic import frame_of, rows, timed_rows


class FixedTime(Implementation):
    """Every run takes `seconds`, and notes the rows that it was given."""

    def __init__(self, seconds, threads=1, order=SHUFFLED, rows=10_000):
        graph = dsuprof.read_graph(f"random:n=1000,m={rows}")
        super().__init__(Entry("fixed", threads), load_workload("cc", graph, Settings(order=order)), None)
        self.seconds, self.orders, self.verified = seconds, [], 0

    def _start(self, rows, pool, counted):
        self.orders.append(rows)
        times = [self.seconds] * self.entry.threads
        return types.SimpleNamespace(
            ops=300, code_moved=False, start_spread_seconds=1e-7, thread_times=lambda: (times, [0])
        )

    def execute(self, run, part=0, parts=1):
        return self.seconds

    execute_first = execute

    def _verify(self, run, thorough):
        self.verified += 1


def test_a_short_run_is_repeated_on_the_same_operations_in_other_orders():
    code = FixedTime(0.0007)
    taken = Timer(verify=True).whole(code)
    assert (taken.seconds, taken.values["counted"], code.verified) == (0.0007, {"ops": 300, "runs": 9}, 1)
    operations = [np.column_stack([each.edges, each.is_query]).tolist() for each in code.orders]
    assert len({str(each) for each in operations}) == 9
    assert all(sorted(each) == sorted(operations[0]) for each in operations)


@pytest.mark.parametrize(
    ("seconds", "threads", "order"),
    [(0.01, 1, SHUFFLED), (1e-5, 1, SHUFFLED), (1e-5, 2, SHUFFLED), (0.0007, 1, FILE_ORDER)],
    ids=["long enough", "mostly the call", "mostly the threads' start", "a predictor could learn it"],
)
def test_other_runs_are_made_once(seconds, threads, order):
    code = FixedTime(seconds, threads, order)
    assert "runs" not in Timer(verify=True).whole(code).values["counted"] and len(code.orders) == 1


def test_a_short_run_on_two_threads_is_repeated_and_keeps_how_far_apart_they_started():
    values = Timer(verify=True).whole(FixedTime(0.0007, threads=2)).values
    assert (values["counted"]["runs"], values["clock"]["start_spread_seconds"]) == (9, 1e-7)


def test_threads_that_hardly_overlapped_are_flagged():
    spreads = {"together": [1e-6] * 9 + [0.9], "apart": [1e-6] * 7 + [0.6] * 3}
    samples = []
    for name, spread in spreads.items():
        samples += timed_rows([1] * 10, variant=name, threads=2)
        samples += rows("start_spread_seconds", spread, "clock", variant=name, threads=2)
    table = Results(frame_of(samples)).table
    assert list(table.loc[table["staggered"], "variant"]) == ["apart"]


def test_a_tiny_graph_is_run_once():
    assert "runs" not in Timer(verify=True).whole(FixedTime(0.0007, rows=3000)).values["counted"]


@pytest.mark.parametrize(("seconds", "runs"), [(0.01, 1), (0.0007, 10)])
def test_perf_counts_a_long_run_itself_and_one_more_run_of_a_short_one(seconds, runs):
    perf = types.SimpleNamespace(
        pass_indices=lambda transactional: [0],
        count=lambda index: contextlib.nullcontext(Counts({"instructions": 7})),
        withheld=lambda prefetches: {},
    )
    code, timer = FixedTime(seconds), Timer(verify=False, profiler=perf)
    timer.warm_up(code, 1)
    taken = timer.whole(code)
    assert (len(code.orders) - 1, taken.values["perf"]) == (runs, {"instructions": 7})


def test_only_the_thread_counts_with_short_samples_are_flagged():
    cell = {"graph": "small", "variant": "any"}
    timed = [row for count in (1, 2) for row in timed_rows([1] * 3, threads=count, **cell)]
    frame = frame_of(timed + rows("runs", [30] * 3, "counted", threads=1, **cell))
    assert too_short_graphs(Results(frame).table) == ["small at 2 thread(s)"]


@pytest.mark.slow
@pytest.mark.skipif(not IS_X86, reason="code is moved on x86-64 only")
@pytest.mark.parametrize("order", [SHUFFLED, FILE_ORDER])
def test_every_sample_runs_moved_code_and_is_right(tmp_path, order):
    # `auto` reads constants from beside its code, and the lock calls a function.
    recording = dsuprof.record(
        graphs=["random:n=20k,m=60k"],
        variants=["auto", "lock-size-halving-packed"],
        workloads=["cc", "boruvka"],
        threads=[1, 2],
        repeat=2,
        order=order,
        simulate=False,
        out=tmp_path,
    )
    lines = map(json.loads, (tmp_path / "samples.jsonl").read_text().splitlines())
    timed = [(line["code_moved"], line["verified"]) for line in lines if "clock" in line["values"]]
    assert not recording.failures and timed == [(True, True)] * 16
