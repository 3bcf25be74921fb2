#!/usr/bin/env python3
"""Check on real timings that samples are precise, unbiased and rightly judged. Prints Markdown tables.

Run it on an otherwise idle machine. docs/sampling.md explains each table.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import dsuprof
from dsukernels.variants import AUTO
from dsuprof.analysis.cells import CASE
from dsuprof.analysis.precision import all_pair_ratios
from dsuprof.host.knee import place_of
from dsuprof.recording.engine import Engine
from dsuprof.recording.sampling.rounds import Rounds
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import WHOLE, Entry, unranked_graphs
from dsuprof.statistics.intervals import Estimate, paired_ratio
from dsuprof.statistics.outcomes import SLOWER, half_widths, interval_text, is_tie, outcome

INSIDE, KNEE, BEYOND = "random:n=100k,m=2.1M", "random:n=1M,m=2M", "road:n=8.4M,m=3M"
PACKED = "plain-random-splitting-packed"
RIVALS = ("plain-random-splitting-split", "plain-rem-splitting-implicit", AUTO.name)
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
            unranked = unranked_graphs(dsuprof.open_recording(out).experiments)
            ratios.append(all_pair_ratios(frame[~frame["graph"].isin(unranked)]))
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
        for graph in options.graph or (INSIDE, KNEE, BEYOND):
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


def duel(engine: Engine, threads: int, slowdown: float, precision: float, budget: float) -> Estimate:
    """A variant against itself under `record`'s stopping rule, with one side's times scaled."""
    rounds, sides, pair = (
        Rounds(),
        [Entry("scaled", threads), Entry("plain", threads)],
        [Entry(PACKED, threads)] * 2,
    )
    end = time.monotonic() + budget
    while not rounds.count or (
        time.monotonic() + engine.spending.cost(pair) < end and not rounds.enough(sides, precision)
    ):
        number = rounds.count
        for side, scale, seconds in zip(
            sides, (slowdown, 1), one_round(engine, pair, number)[0], strict=True
        ):
            rounds.add(side, number, scale * seconds)
    scaled, plain = (list(rounds.seconds[side].values()) for side in sides)
    return paired_ratio(scaled, plain)


def verdicts(options: argparse.Namespace) -> None:
    def rows() -> Iterable[Sequence[object]]:
        for graph, slowdown, precision, budget, tries in (
            (INSIDE, 1, 0.03, 1, options.tries),
            (INSIDE, PLANTED, 0.02, 10, options.tries // 10),
            (BEYOND, PLANTED, 0.02, 10, options.tries // 20),
        ):
            with open_engine(graph) as engine:
                began = time.monotonic()
                found = [duel(engine, 1 + each % 2, slowdown, precision, budget) for each in range(tries)]
                seconds = (time.monotonic() - began) / tries
            called = sum(outcome(ratio) == SLOWER if slowdown > 1 else not is_tie(ratio) for ratio in found)
            widths = np.array([half_widths(ratio.low, ratio.high) for ratio in found])
            width = f"±{np.nanmedian(widths):.1%}"
            if lacking := np.isnan(widths).sum():
                width += f"; {lacking} had too few rounds for an interval"
            asked = f"{precision:.0%} or {budget} s"
            yield (
                f"`{graph}`",
                f"{slowdown - 1:.0%}",
                asked,
                f"{called} of {tries}",
                width,
                f"{seconds:.1f}",
            )

    print_table(("Graph", "Planted", "Asked for", "Called", "Median half-width", "Mean seconds"), rows())


def main() -> None:
    parts = {"default": default_run, "bias": bias, "verdicts": verdicts}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--keep", metavar="DIR", help="where to keep the two default recordings")
    parser.add_argument("--seconds", type=float, default=50, help="for each graph and thread count")
    parser.add_argument("--graph", metavar="SPEC", action="append", help="in place of the three for `bias`")
    parser.add_argument("--tries", type=int, default=200, help="of a variant against itself")
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            part(options)


if __name__ == "__main__":
    main()
