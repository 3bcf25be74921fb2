"""The peer benchmark's C baseline over `auto`: as that benchmark measures it, and as a contender."""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

from peers.instances import Instance
from peers.racing import THREADS, header, race, row, speedups, spread
from peers.unions import compile_baselines, union_contenders

import dsuprof
from dsuprof.recording.contenders.library import call_cost_ns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=2_000_000, help="of the road graph")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    instance = Instance("road", arguments.vertices, 1.2 * arguments.vertices)
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("rem_baseline.c"), Path(folder, "rem_baseline.so")
        subprocess.run(["cc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        # The benchmark's own rows, in its order, and all of them unions.
        recording = dsuprof.record(
            graphs=dsuprof.Graph(instance.n, instance.edges, name=instance.name),
            order="file",
            query_share=0,
            variants="auto",
            contenders=library,
            threads=THREADS,
            repeat=arguments.rounds,
            simulate=False,
            out=Path(folder, "recording"),
            progress=False,
        )
    ratios = dsuprof.ratio_table(recording.frame, "rem_baseline", "auto").set_index("threads")
    columns = ("threads", "peer benchmark (range)", "as a contender (95% interval)", "contender ÷ benchmark")
    header(f"C ÷ `auto` (clock), road graph of {instance.n:,} vertices, {arguments.rounds} rounds", *columns)
    baselines = compile_baselines()
    for threads in THREADS:
        entrants = union_contenders(instance, threads, baselines)
        found = race({name: entrants[name] for name in ("C", "ours")}, arguments.rounds)
        peer, own = speedups(found["C"], found["ours"]), ratios.loc[threads]
        interval = f"{own.ratio:.2f} ({own.low:.2f}–{own.high:.2f})"
        row(threads, spread(peer), interval, f"{own.ratio / statistics.median(peer):.2f}")
    print(f"\nA call per row costs {call_cost_ns():.1f} ns (clock).")


if __name__ == "__main__":
    main()
