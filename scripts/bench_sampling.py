#!/usr/bin/env python3
"""Check on real timings that samples are precise, unbiased and rightly judged. Prints Markdown tables.

Run it on an otherwise idle machine. docs/validation.md explains each table.
"""

import argparse
import functools
import itertools
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import signal, stats

import dsuprof
from dsukernels.build import Forest
from dsukernels.forest.pairs import Operations
from dsukernels.native.compiling import Kernel
from dsukernels.native.machine_code import keep_object_files
from dsukernels.native.moved_code import MovedKernel
from dsukernels.native.thread_pool import ThreadPool
from dsukernels.variants import AUTO, parse_variant
from dsukernels.workloads import Run, Workload, prepare
from dsukernels.workloads.blocks import Blocks, blocks_of
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.precision import all_pair_ratios
from dsuprof.analysis.summary import results_of
from dsuprof.host.knee import place_of
from dsuprof.host.topology import place_threads
from dsuprof.recording.engine import Engine
from dsuprof.recording.sampling.rounds import MOST_ROUNDS, Rounds
from dsuprof.recording.sampling.slices import Slicing
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import WHOLE, Entry
from dsuprof.recording.worker.guard import Guard
from dsuprof.recording.worker.implementations import VariantImplementation
from dsuprof.recording.worker.messages import Settings
from dsuprof.recording.worker.timing import Timer
from dsuprof.recording.worker.workloads.loaded import LoadedWorkload, load_workload
from dsuprof.statistics.intervals import Estimate, paired_ratio
from dsuprof.statistics.outcomes import SLOWER, half_widths, interval_text, is_tie, outcome

INSIDE, KNEE, BEYOND = "random:n=100k,m=2.1M", "random:n=2.5M,m=3.75M", "random:n=16.8M,m=8M"
PACKED = "plain-random-splitting-packed"
RIVALS = ("plain-random-splitting-split", "plain-rem-splitting-implicit", AUTO.name)
MOVED = (
    "seq-pseudorandom-splitting-implicit",
    "cas-rank-splitting-packed",
    "plain-rank-splitting-packed+ipc",
)
REFILLED, REFILL_RUNS = ("random:n=4.2M,m=6.3M", "random:n=8.4M,m=12.6M"), 8
OFFSETS = (0, 16, 32, 48, 4096)
PLANTED, TOLERANCE = 1.05, 1.05


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


def written(ratio: Estimate) -> str:
    return f"{ratio.value:.3f} ({interval_text(ratio.low, ratio.high)})"


def one_round(
    engine: Engine, entries: Sequence[Entry], number: int, whole: bool = False
) -> tuple[list[float], str]:
    """As `record` takes it, unless `whole`. The seconds are in the order of `entries`, which may repeat."""
    batches = [[entry] for entry in random.sample(entries, len(entries))] if whole else [entries]
    taken = [each for batch in batches for each in engine.run_round(batch, number)]
    random.shuffle(taken)
    taken.sort(key=lambda each: entries.index(each[0]))
    return [measurement.seconds for _, measurement in taken], str(taken[0][1].method)


def default_run(options: argparse.Namespace) -> None:
    rows, ratios = [], []
    with tempfile.TemporaryDirectory(prefix="dsuprof-bench-") as scratch:
        caches = {name: os.path.join(scratch, name) for name in ("NUMBA_CACHE_DIR", "DSUPROF_CACHE_DIR")}
        for name in ("empty", "warm"):
            out, began = Path(options.keep or scratch, name), time.monotonic()
            command = [sys.executable, "-m", "dsuprof", "record", "--out", str(out)]
            subprocess.run(command, env=os.environ | caches, check=True, capture_output=True)
            elapsed, frame = time.monotonic() - began, dsuprof.load(out)
            timed = frame.loc[frame["metric"] == "seconds", "value"].sum()
            ratios.append(all_pair_ratios(results_of(dsuprof.open_recording(out))))
            widths = [f"±{ratios[-1]['half_width'].quantile(share):.1%}" for share in (0.5, 0.9, 1)]
            rows.append((name, f"{elapsed:.0f}", f"{timed / elapsed:.0%}", len(ratios[-1]), *widths))
    print_table(("Caches", "Seconds", "Timed", "Ratios", "Median half-width", "9 in 10", "Widest"), rows)
    both = ratios[0].merge(ratios[1], on=[*CASE, "variant", "baseline"])
    apart = np.abs(np.log(both["ratio_x"] / both["ratio_y"]))
    overlap = (both["low_x"] <= both["high_y"]) & (both["low_y"] <= both["high_x"])
    print(
        f"Of {len(both)} ratios in both, {overlap.sum()} have overlapping intervals and "
        f"{(apart <= np.log(TOLERANCE)).sum()} are within 5%. Median gap: {np.expm1(apart.median()):.1%}.\n"
    )


def bias(options: argparse.Namespace) -> None:
    def rows() -> Iterable[Sequence[object]]:
        for graph in options.graph or (INSIDE, KNEE, REFILLED[-1], BEYOND):
            with open_engine(graph) as engine:
                place = place_of(engine.graph.vertices, engine.host["memory"]["knee"])
                for threads in (1, 2):
                    entries = [Entry(name, threads) for name in (PACKED, *RIVALS)]
                    for entry in entries:
                        engine.warm_up(entry)
                    ours: list[list[float]] = []
                    plain, end = [], time.monotonic() + options.seconds
                    while time.monotonic() < end:
                        seconds, method = one_round(engine, entries, len(ours))
                        ours.append(seconds)
                        plain += [
                            one_round(engine, entries, len(ours), whole=True)[0]
                            for _ in range(1 if method == WHOLE else 3)
                        ]
                    for rival, name in enumerate(RIVALS, start=1):
                        got, true = (paired_ratio(*np.array(each).T[[rival, 0]]) for each in (ours, plain))
                        gap = got.value / true.value
                        agrees = max(gap, 1 / gap) <= TOLERANCE or true.low <= got.value <= true.high
                        yield (
                            *(
                                f"`{graph}`, {place}",
                                threads,
                                f"`{name}`",
                                f"{method}, {got.n}",
                                written(got),
                            ),
                            *(true.n, written(true), f"{gap - 1:+.1%}", "yes" if agrees else "**no**"),
                        )

    headings = ("Graph", "Threads", f"Over `{PACKED}`", "Rounds", "As recorded", "Whole rounds", "Whole runs")
    print_table((*headings, "Gap", "Agree"), rows())


def refill(options: argparse.Namespace) -> None:
    """A rival's turn comes before a random half of the slices, and each is compared with its neighbours."""
    generator, slices = np.random.default_rng(0), 32

    def penalty(workload: Workload, name: str, threads: int) -> str:
        after_rival = generator.random((REFILL_RUNS, slices)) < 0.5
        seconds = np.zeros(after_rival.shape)
        with ThreadPool(place_threads(threads)) as pool, pool.caller_on_first_cpu():
            for number, turns in enumerate(after_rival):
                run, rival = (workload.start(parse_variant(each), pool) for each in (name, RIVALS[0]))
                for part, turn in enumerate(turns):
                    if turn:
                        rival.execute_part(part, slices)
                    seconds[number, part] = run.execute_part(part, slices)
        steps = (np.diff(each, axis=1) for each in (after_rival.astype(float), np.log(seconds)))
        fit = stats.linregress(*((each - each.mean(axis=0)).ravel() for each in steps))
        return f"{np.expm1(fit.slope):+.0%} (±{2 * fit.stderr:.0%})"

    entries = [(name, threads) for threads in (1, 2) for name in (PACKED, RIVALS[0], AUTO.name)]

    def rows() -> Iterable[Sequence[object]]:
        for spec in options.graph or REFILLED:
            graph = dsuprof.read_graph(spec)
            workload = prepare("cc", graph.n, graph.edges, None, seed=0)
            yield (f"`{spec}`", *(penalty(workload, *entry) for entry in entries))

    print_table(("Graph", *(f"`{name}`, {threads}" for name, threads in entries)), rows())


class Slowed(VariantImplementation):
    """After each slice, its kernel runs a share of that slice's rows again."""

    share = 0.0

    def move_code(self, run: Run) -> None:
        def slowed(kernel: Kernel) -> Kernel:
            moved = MovedKernel(kernel)

            def call(forest: Forest, operations: Operations, rows: Blocks) -> None:
                moved(forest, operations, rows)
                if self.share:
                    moved(forest, operations, blocks_of(round(self.share * rows.total), 1, 0, 1))

            return call

        run.replace_kernels(slowed)


class Duel:
    """A variant against a copy of itself, both moved in every round, as `record` takes its samples."""

    def __init__(self, loaded: LoadedWorkload, guard: Guard, threads: int, slicing: Slicing) -> None:
        self._sides = [Slowed(Entry(PACKED, threads), loaded, guard) for _ in range(2)]
        self._slicing = slicing
        self._round()  # is verified, which a run with repeated rows would not pass

    def _round(self) -> list[float]:
        order = random.sample(self._sides, 2)
        taken = Timer(verify=False).sliced(order, self._slicing)
        return [taken[order.index(side)].seconds for side in self._sides]

    def slow_down(self, found: float | None = None, trust: float = 1) -> None:
        """Steer the share of rows by a ratio that was found, so that the first side takes PLANTED as long."""
        first = self._sides[0]
        first.share = first.share * ((PLANTED - 1) / max(found - 1, 0.01)) ** trust if found else 0.1

    def run(self, precision: float, budget: float) -> Estimate:
        """Under `record`'s stopping rule."""
        rounds, names, end = Rounds(), [Entry("first", 1), Entry("second", 1)], time.monotonic() + budget
        while not rounds.count or (time.monotonic() < end and not rounds.enough(names, precision)):
            number = rounds.count
            for name, seconds in zip(names, self._round(), strict=True):
                rounds.add(name, number, seconds)
        first, second = (list(rounds.seconds[name].values()) for name in names)
        return paired_ratio(first, second)


def verdicts(options: argparse.Namespace) -> None:
    keep_object_files()

    def rows(guard: Guard) -> Iterable[Sequence[object]]:
        for graph, slicing, slowed, precision, budget, tries in (
            (INSIDE, Slicing(8, warmed=True), False, 0.03, 1, options.tries),
            (INSIDE, Slicing(8, warmed=True), True, 0.02, 10, options.tries // 5),
            (BEYOND, Slicing(32), True, 0.02, 15, options.tries // 20),
        ):
            loaded = load_workload("cc", dsuprof.read_graph(graph), Settings())
            duels = [Duel(loaded, guard, threads, slicing) for threads in (1, 2)]
            for duel in duels if slowed else ():
                duel.slow_down()
                duel.slow_down(duel.run(0, budget / 2).value)
            began = time.monotonic()
            found = []
            for duel in itertools.islice(itertools.cycle(duels), tries):
                found.append(duel.run(precision, budget))
                if slowed:
                    duel.slow_down(found[-1].value, trust=0.5)
            seconds = (time.monotonic() - began) / tries
            called = sum(outcome(ratio) == SLOWER if slowed else not is_tie(ratio) for ratio in found)
            width = np.median([half_widths(ratio.low, ratio.high) for ratio in found])
            true = f"{np.median([ratio.value for ratio in found]) - 1:+.1%}"
            asked = f"{precision:.0%} or {budget} s"
            yield f"`{graph}`", true, asked, f"{called} of {tries}", f"±{width:.1%}", f"{seconds:.1f}"

    with tempfile.TemporaryFile() as activity:
        headings = ("Graph", "Median slowdown", "Asked for", "Called", "Median half-width", "Mean seconds")
        print_table(headings, rows(Guard(activity.fileno())))


def placement(options: argparse.Namespace) -> None:
    """Each kernel from copies of its code at fixed offsets, on this thread."""
    keep_object_files()
    graph = dsuprof.read_graph(INSIDE)
    workload = prepare("cc", graph.n, graph.edges, None, seed=0)

    def rows() -> Iterable[Sequence[object]]:
        with ThreadPool(place_threads(1, "compact")) as pool:
            for name in (PACKED, *RIVALS, *MOVED):
                seconds: dict[int, list[float]] = {offset: [] for offset in OFFSETS}
                for _ in range(options.tries // 4):
                    for offset in random.sample(OFFSETS, len(OFFSETS)):
                        run = workload.start(parse_variant(name), pool)
                        run.replace_kernels(functools.partial(MovedKernel, offset=offset))
                        seconds[offset].append(run.execute())
                first, *others = seconds.values()
                yield (f"`{name}`", *(written(paired_ratio(each, first)) for each in others))

    print_table(("Time over that at offset 0", *(f"{offset} bytes" for offset in OFFSETS[1:])), rows())


def start(options: argparse.Namespace) -> None:
    """Short runs from moved code, each on the rows in another order, as a sample repeats them."""
    keep_object_files()
    variant, ways = parse_variant(RIVALS[1]), ((1, False), (2, False), (2, True))

    def row(rows: int, pools: dict[int, ThreadPool]) -> Iterable[object]:
        graph = dsuprof.read_graph(f"random:n={max(rows, 10)},m={rows}")
        workload, found = prepare("cc", graph.n, graph.edges, None, seed=0), defaultdict(list)
        for number, (threads, asleep) in itertools.product(range(options.tries), ways):
            with (pool := pools[threads]).caller_on_first_cpu(), pool.waiting_asleep(asleep):
                (run := workload.reordered(number).start(variant, pool)).move_code()
                found[threads, asleep].append((1e6 * run.execute(), 1e6 * run.start_spread_seconds))
        yield f"{rows:,}"
        yield from (f"{np.median(found[way], axis=0)[0]:.1f}" for way in ways[:2])
        for way in ways[1:]:
            yield "{:.2f} ({:.2f})".format(*np.quantile(found[way], (0.5, 0.95), axis=0)[:, 1])

    with ThreadPool(place_threads(1)) as one, ThreadPool(place_threads(2)) as two:
        headings = ("Rows", "1 thread, µs", "2 threads, µs", "Start spread, µs (95%)", "As under perf")
        print_table(headings, ([*row(rows, {1: one, 2: two})] for rows in (2, 2000, 4000, 8000, 128_000)))


def stopping(options: argparse.Namespace) -> None:
    """Simulated times of two equal variants, in which each round keeps a share of the last one's noise."""
    generator, pair, tries = np.random.default_rng(0), [Entry("one", 1), Entry("other", 1)], 5 * options.tries

    def one_try(kept: float, noise: float) -> tuple[bool, int]:
        steps = generator.normal(0, noise * math.sqrt((1 - kept**2) / 2), (2, 2 * MOST_ROUNDS))
        times, rounds = np.exp(signal.lfilter([1], [1, -kept], steps))[:, 100:], Rounds()
        while not rounds.count or not rounds.enough(pair, 0.03):
            for number in range(rounds.count, rounds.count + 1 + rounds.count // 10):
                for entry, own in zip(pair, times, strict=True):
                    rounds.add(entry, number, own[number])
        ratio = paired_ratio(*times[:, : rounds.count])
        return ratio.low <= 1 <= ratio.high, rounds.count

    def cell(kept: float, noise: float) -> str:
        return "{:.1%} in {:.0f} rounds".format(
            *np.mean([one_try(kept, noise) for _ in range(tries)], axis=0)
        )

    noises = (0.01, 0.03, 0.05, 0.1)
    rows = ((kept, *(cell(kept, noise) for noise in noises)) for kept in (0, 0.4, 0.6))
    print_table(("Autocorrelation", *(f"Noise of {noise:.0%}" for noise in noises)), rows)


def main() -> None:
    parts = {
        "default": default_run,
        "bias": bias,
        "refill": refill,
        "verdicts": verdicts,
        "placement": placement,
        "start": start,
        "stopping": stopping,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--keep", metavar="DIR", help="where to keep the two default recordings")
    parser.add_argument("--seconds", type=float, default=50, help="for each graph and thread count")
    parser.add_argument(
        "--graph", metavar="SPEC", action="append", help="in place of those of `bias` and `refill`"
    )
    parser.add_argument("--tries", type=int, default=200, help="of a variant against itself")
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            part(options)


if __name__ == "__main__":
    main()
