"""The two files of a recording, as docs/format.md describes them. Both are plain JSON."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dsuprof.errors import InputError
from dsuprof.host.facts import HostFacts
from dsuprof.recording.store.schema import ExperimentEntry, FailureEntry, GroupEntry, Manifest
from dsuprof.recording.workloads import ROW_BY_ROW

FORMAT_VERSION = 3
"""The newest. It is written only where an older reader would go wrong: see `version_needed`."""
MANIFEST = "manifest.json"
SAMPLES = "samples.jsonl"
REPORT = "report.html"

TIMED, COUNTED, SIMULATED = "timed", "counted", "simulated"
WARM_UP = "warm-up"
"""An entry's first run. It is timed and verified, and never stored."""
WHOLE, SLICED, WARMED = "whole", "sliced", "warmed slices"
"""How a sample was taken: in one go, or in slices between those of the other variants."""
PHASES = 8
"""A run's `phases` are figures for this many equal, consecutive parts of its rows."""
SOURCES = ("clock", "perf", "counted", "simulated")
"""Those in a line's `values`."""
PROBED, FOREST_MISSES = "probed", "forest_misses"
"""This source has a key of its own in a line, since older readers take any other in `values` for damage."""
REPLAYED = "replayed"
"""A kind of run, and its source. Like PROBED, it has a key of its own."""
OWN_KEYS = (PROBED, REPLAYED)
PARTS = ("memory_ns", "mispredictions_ns", "work_ns")
"""They add up to `total_ns`."""
RUNS = "runs"
"""Of a sample that is the mean of several."""
MEMORY_GROWTH = "memory_growth_bytes"

SHUFFLED, FILE_ORDER = "shuffled", "file"
"""The order of the edges."""

QUESTIONS = FASTEST, LAYOUTS = "fastest", "layouts"
"""What a recording's report opens with."""

LOCAL, SHARED, EACH_HOST = "local", "shared", "each-host"
"""A recording's modes."""

HOST_NAME_VARIABLE = "DSUPROF_HOST_NAME"
"""Gives a host another name in recordings."""

_WORDS_SINCE_VERSION_3 = {"rootlock", "index", "twotry"}

Json = dict[str, Any]


class Group(NamedTuple):
    """The cells that are compared with each other, and so share their rounds and their host."""

    workload: str
    graph: str

    @classmethod
    def of(cls, entry: GroupEntry) -> "Group":
        return cls(entry["workload"], entry["graph"])


class Entry(NamedTuple):
    """What takes part in a round: a variant or a contender, by name, at one thread count."""

    variant: str
    threads: int


class Cell(NamedTuple):
    workload: str
    graph: str
    variant: str
    threads: int

    @property
    def group(self) -> Group:
        return Group(self.workload, self.graph)

    @property
    def entry(self) -> Entry:
        return Entry(self.variant, self.threads)

    @classmethod
    def of(cls, entry: FailureEntry) -> "Cell":
        return cls(entry["workload"], entry["graph"], entry["variant"], entry["threads"])


class RunKey(NamedTuple):
    """One planned line of samples.jsonl on one host."""

    cell: Cell
    build: str
    sample: int = 0
    machine: str = ""


Lines = dict[tuple[str, RunKey], Json]
"""What samples.jsonl holds, by host and run."""

_ENTRY_FIELDS = {
    "experiments": ("name", "workloads", "graphs", "variants", "threads"),
    "assignments": ("host", "workload", "graph"),
    "missing": ("host", "metric", "source", "variant", "reason"),
    "failures": ("host", *Cell._fields, "reason", "wrong_answer"),
}


def order_of(manifest: Manifest) -> str:
    return manifest.get("plan", {}).get("order", SHUFFLED)


def can_probe(host: HostFacts) -> bool:
    return "probe" in host and not host["probe"]["obstacle"]


def can_replay(host: HostFacts, workload: str) -> bool:
    return workload in ROW_BY_ROW and "replay" in host and not host["replay"]["obstacle"]


def unranked_graphs(experiments: Iterable[ExperimentEntry]) -> set[str]:
    """Those that only show how traffic and time grow with size."""
    graphs = [(set(each["graphs"]), each.get("ranked", True)) for each in experiments]
    return set().union(*(own for own, _ in graphs)).difference(*(own for own, ranked in graphs if ranked))


def version_needed(order: str, variants: Iterable[str], has_contenders: bool, has_traces: bool) -> int:
    """Version 1 takes every name for a variant's, and all edges for shuffled.

    Version 2 knows only graphs, and takes a variant with one of the later words for a contender.
    """
    if has_traces or any(_WORDS_SINCE_VERSION_3.intersection(name.split("-")) for name in variants):
        return 3
    return 2 if has_contenders or order != SHUFFLED else 1


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a recording: {cause}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error

    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{folder} is not a recording: its {MANIFEST} has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, newer than this dsuprof reads "
            f"(up to {FORMAT_VERSION}); upgrade dsuprof to open it"
        )
    if damaged := next(_damaged_keys(manifest), None):
        raise InputError(f"{path} is damaged: {damaged!r} is missing or has the wrong form")
    return manifest


def _has_entries(entries: Any, kind: type[list] | type[dict], keys: Iterable[str] = ()) -> bool:
    if not isinstance(entries, kind):
        return False
    values = entries.values() if isinstance(entries, dict) else entries
    return all(isinstance(entry, dict) and entry.keys() >= set(keys) for entry in values)


def _damaged_keys(manifest: Json) -> Iterator[str]:
    if not isinstance(manifest.get("command"), str):
        yield "command"
    if not isinstance(manifest.get("plan"), dict):
        yield "plan"
    for name in ("graphs", "hosts", "machines"):
        if not _has_entries(manifest.get(name), dict):
            yield name
    if not _has_entries(manifest.get("contenders", {}), dict):
        yield "contenders"
    for name, keys in _ENTRY_FIELDS.items():
        if not _has_entries(manifest.get(name), list, keys):
            yield name


def encode_line(host: str, run: RunKey, result: Json) -> bytes:
    line = {"host": host, **run.cell._asdict(), "build": run.build, "sample": run.sample}
    if run.machine:
        line["machine"] = run.machine
    return json.dumps(line | result, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def decode_line(text: bytes) -> tuple[str, RunKey, Json] | None:
    """The host, run and content of a line, or None if it is torn or damaged."""
    try:
        line = json.loads(text)
        run = RunKey(Cell.of(line), line["build"], line["sample"], line.get("machine", ""))
        names = (line["host"], *run.cell[:3], run.build, run.machine)
        sound = (
            all(type(name) is str for name in names)
            and all(type(number) is int and 0 <= number < 2**31 for number in (run.cell.threads, run.sample))
            and all(
                source in SOURCES and all(math.isfinite(value) for value in metrics.values())
                for source, metrics in line["values"].items()
            )
            and math.isfinite(line.get("took", 0) + sum(line.get("thread_seconds", ())))
            and math.isfinite(sum(line.get("latencies", ())))
            and all(math.isfinite(sum(line.get(source, {}).values())) for source in OWN_KEYS)
            and all(
                len(parts) == PHASES and math.isfinite(sum(parts))
                for parts in line.get("phases", {}).values()
            )
        )
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        return None
    return (line["host"], run, line) if sound else None


def read_samples(folder: Path) -> tuple[Lines, list[int]]:
    """The sound lines, and the numbers of the damaged ones."""
    sound: Lines = {}
    damaged = []
    try:
        with open(folder / SAMPLES, "rb") as lines:
            for number, text in enumerate(lines, start=1):
                if decoded := decode_line(text):
                    sound.setdefault(decoded[:2], decoded[2])
                elif text.strip():
                    damaged.append(number)
    except OSError as error:
        raise InputError(f"cannot read {folder / SAMPLES}: {error.strerror}") from error
    return sound, damaged
