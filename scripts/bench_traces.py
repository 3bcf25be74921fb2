"""Check replays against the programs that they were captured from, and time the loading of a large trace.

python scripts/bench_traces.py programs
python scripts/bench_traces.py loading
"""

import argparse
import contextlib
import random
import resource
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import dsuprof
from dsuprof.recording.contenders.examples import FOLDER as EXAMPLES
from dsuprof.recording.standalone import open_engine
from dsuprof.recording.store.format import Entry
from dsuprof.statistics.intervals import paired_ratio
from dsuprof.traces.records import END, FIND, LAST, MAGIC, NARROW, PREVIOUS, UNION, WIDE, tag_of

PROGRAMS = Path(__file__).absolute().parent / "programs"
BASELINE, *OTHERS = VARIANTS = (
    "seq-size-compression-split",
    "seq-size-halving-packed",
    "seq-rank-halving-split",
    "seq-rem-splicing-implicit",
)
_SAMPLE_NS = 250_000


def build(program: str, variant: str, folder: Path, *flags: str) -> Path:
    sets, binary = variant.removeprefix("seq-").replace("-", "_").upper(), folder / f"{variant}{len(flags)}"
    source = PROGRAMS / f"{program}.c"
    subprocess.run(["cc", "-O2", f"-I{EXAMPLES}", f"-DSETS={sets}", *flags, source, "-o", binary], check=True)
    return binary


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def seconds_of(binary: Path, digest: str) -> float:
    own_digest, seconds = output_of(binary).split()
    assert own_digest == digest, f"{binary.name} changes the result"
    return float(seconds)


def sampled_seconds(binary: Path) -> float:
    """By perf's samples of the clock that fall in the union-find's functions."""
    output_of("perf", "record", "-e", "cpu-clock", "-c", str(_SAMPLE_NS), "-o", "perf.data", binary)
    return output_of("perf", "script", "-i", "perf.data", "-F", "ip,sym").count(" sets_") * _SAMPLE_NS / 1e9


def check_program(program: str, rounds: int, folder: Path) -> None:
    binaries = {variant: build(program, variant, folder) for variant in (*VARIANTS, "recalled")}
    digest = output_of(build(program, BASELINE, folder, "-DCAPTURE")).split()[0]
    whole, sampled, replayed = (defaultdict[str, list[float]](list) for _ in range(3))
    with open_engine(folder / "trace", "trace") as engine:
        for number in range(rounds):
            for variant in random.sample(list(binaries), len(binaries)):
                whole[variant].append(seconds_of(binaries[variant], digest))
            for variant in random.sample(VARIANTS, len(VARIANTS)):
                sampled[variant].append(sampled_seconds(binaries[variant]))
            for entry, taken in engine.times([Entry(each, 1) for each in VARIANTS], number).items():
                replayed[entry.variant].append(taken)
        print(f"\n{program}: {engine.graph.trace}")
    added = {variant: np.subtract(whole[variant], whole["recalled"]).tolist() for variant in VARIANTS}
    ways = {"replayed": replayed, "sampled": sampled, "added": added, "whole": whole}
    for name, times in ways.items():
        print(f"  {BASELINE}, {name}: {1e3 * statistics.median(times[BASELINE]):.1f} ms")
    for variant in OTHERS:
        print(f"  over {variant}")
        for name, times in ways.items():
            ratio = paired_ratio(times[BASELINE], times[variant])
            off = paired_ratio(replayed[BASELINE], replayed[variant]).value / ratio.value - 1
            saved = 1e3 * np.median(np.subtract(times[BASELINE], times[variant]))
            print(
                f"    {name:8} {ratio.value:.2f} ({ratio.low:.2f} to {ratio.high:.2f}), "
                f"from which the replay is {off:+.0%} off; saves {saved:.1f} ms"
            )


def time_loading(operations: int, pointers: bool, path: Path) -> None:
    """Two finds of random elements and a union of their results, over and over."""
    form, kind = (WIDE, "<u8") if pointers else (NARROW, "<u4")
    record = np.dtype([("find", "u1"), ("u", kind), ("find_too", "u1"), ("v", kind), ("union", "u1")])
    rows, generator = np.empty(1_000_000, record), np.random.default_rng(0)
    rows["find"] = rows["find_too"] = tag_of(FIND, form)
    rows["union"], parts = tag_of(UNION, PREVIOUS, LAST), -(-operations // (3 * len(rows)))
    with open(path, "wb") as file:
        file.write(MAGIC)
        for _ in range(parts):
            for side in "uv":
                ids = generator.integers(operations // 10, size=len(rows))
                rows[side] = 0x7F0000000000 + 48 * ids if pointers else ids
            file.write(rows.data)
        file.write(bytes([tag_of(END, WIDE)]) + (3 * len(rows) * parts).to_bytes(8, "little"))
    began = time.perf_counter()
    trace = dsuprof.read_trace(path)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / len(trace)
    print(f"{len(trace):,} operations in {time.perf_counter() - began:.1f} s (clock), {peak:.0f} bytes each")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["programs", "loading"])
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--operations", type=int, default=100_000_000)
    parser.add_argument("--pointers", action="store_true", help="Load 64-bit addresses, not indices.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if arguments.what == "loading":
            time_loading(arguments.operations, arguments.pointers, Path(folder, "trace"))
        for program in ("labeller", "unifier") if arguments.what == "programs" else ():
            check_program(program, arguments.rounds, Path(folder))


if __name__ == "__main__":
    main()
