"""Check replays against the programs that they were captured from, and time the loading of a large trace.

python scripts/bench_traces.py programs
python scripts/bench_traces.py loading
"""

import argparse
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

PROGRAMS = Path(__file__).parent / "programs"
BASELINE, *OTHERS = VARIANTS = (
    "seq-size-compression-split",
    "seq-size-halving-packed",
    "seq-rank-halving-split",
    "seq-rem-splicing-implicit",
)
_SAMPLE_NS = 100_000


def build(program: str, variant: str, folder: Path, *flags: str) -> Path:
    sets, binary = variant.removeprefix("seq-").replace("-", "_").upper(), folder / f"{variant}{len(flags)}"
    source = PROGRAMS / f"{program}.c"
    subprocess.run(["cc", "-O2", f"-I{EXAMPLES}", f"-DSETS={sets}", *flags, source, "-o", binary], check=True)
    return binary


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def seconds_in_the_sets(binary: Path) -> float:
    """By perf's samples of the clock that fall in its functions."""
    data = binary.with_suffix(".data")
    output_of("perf", "record", "-e", "cpu-clock", "-c", str(_SAMPLE_NS), "-o", data, binary)
    return output_of("perf", "script", "-i", data, "-F", "ip,sym").count(" sets_") * _SAMPLE_NS / 1e9


def check_program(program: str, rounds: int, folder: Path) -> None:
    binaries, trace = {variant: build(program, variant, folder) for variant in VARIANTS}, folder / "trace"
    digest = output_of(build(program, BASELINE, folder, "-DCAPTURE"), trace).split()[0]
    inside, whole, replayed = (defaultdict[str, list[float]](list) for _ in range(3))
    with open_engine(trace, "trace") as engine:
        for number in range(rounds):
            for variant in random.sample(VARIANTS, len(VARIANTS)):
                inside[variant].append(seconds_in_the_sets(binaries[variant]))
                own_digest, seconds = output_of(binaries[variant]).split()
                assert own_digest == digest, f"{variant} changes the result"
                whole[variant].append(float(seconds))
            for entry, taken in engine.times([Entry(each, 1) for each in VARIANTS], number).items():
                replayed[entry.variant].append(taken)
        print(f"\n{program}: {engine.graph.trace}")
    for name, times in (("whole", whole), ("in the sets", inside), ("replayed", replayed)):
        print(f"  {BASELINE}, {name}: {1e3 * statistics.median(times[BASELINE]):.1f} ms")
    for variant in OTHERS:
        real, replay = (paired_ratio(times[BASELINE], times[variant]) for times in (inside, replayed))
        saved = [1e3 * np.median(np.subtract(times[BASELINE], times[variant])) for times in (whole, replayed)]
        print(
            f"  over {variant}: program {real.value:.2f} ({real.low:.2f} to {real.high:.2f}), "
            f"replay {replay.value:.2f} ({replay.low:.2f} to {replay.high:.2f}), "
            f"off by {replay.value / real.value - 1:+.0%}; saves {saved[0]:.1f} ms, replay {saved[1]:.1f} ms"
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
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "loading":
            time_loading(arguments.operations, arguments.pointers, Path(folder, "trace"))
        for program in ("labeller", "unifier") if arguments.what == "programs" else ():
            check_program(program, arguments.rounds, Path(folder))


if __name__ == "__main__":
    main()
