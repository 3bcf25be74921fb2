"""Open a recording as a table. Imports no numba, and executes nothing from the recording."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dsuprof.host.facts import HostFacts
from dsuprof.recording.store.format import (
    MANIFEST,
    OWN_KEYS,
    REPORT,
    SAMPLES,
    TIMED,
    WHOLE,
    Cell,
    Group,
    Json,
    Lines,
    RunKey,
    read_manifest,
    read_samples,
)
from dsuprof.recording.store.schema import ExperimentEntry, FailureEntry, GapEntry, GraphEntry, Manifest
from dsuprof.words import first_few

COLUMNS = ["host", *Cell._fields, "sample", "metric", "value", "source", "machine"]
_COLUMN_TYPES = dict.fromkeys(COLUMNS, str) | {"threads": "int64", "sample": "int64", "value": "float64"}
_DETAILS = (
    "verified",
    "began",
    "took",
    "thread_seconds",
    "phases",
    "slices",
    "barrier",
    "latencies",
    "unreplayed",
)


@dataclass
class Recording:
    """A recording's table, and what its manifest says about it. See docs/format.md."""

    path: Path
    frame: pd.DataFrame = field(repr=False)
    manifest: Manifest = field(default_factory=lambda: Manifest(), repr=False)
    hosts: dict[str, HostFacts] = field(default_factory=dict, repr=False)
    graphs: dict[str, GraphEntry] = field(default_factory=dict, repr=False)
    machines: dict[str, Json] = field(default_factory=dict, repr=False)
    missing: list[GapEntry] = field(default_factory=list, repr=False)
    failures: list[FailureEntry] = field(default_factory=list)
    partial: bool = False
    command: str = ""
    suite: str | None = None
    experiments: list[ExperimentEntry] = field(default_factory=list, repr=False)
    damaged_lines: list[int] = field(default_factory=list)
    runs: pd.DataFrame = field(default_factory=lambda: _runs({}), repr=False)
    """One row for each line of samples.jsonl, with how it was taken."""

    def caveats(self) -> list[str]:
        """What someone who sees only the table should be told."""
        caveats = []
        if self.partial:
            caveats.append(f"{self.path} is partial; `dsuprof record --resume` completes it")
        if self.damaged_lines:
            caveats.append(f"skipped torn or damaged lines of {SAMPLES}: {first_few(self.damaged_lines, 5)}")
        if self.failures:
            caveats.append(f"{len(self.failures)} cell(s) failed; the report gives the causes")
        return caveats


RecordingOrPath = Recording | str | os.PathLike[str]


def as_recording(given: RecordingOrPath) -> Recording:
    return given if isinstance(given, Recording) else open_recording(given)


def load(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The long table of a recording: one row for each metric of each run."""
    return open_recording(path).frame


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open the folder that `record` wrote, finished or not."""
    folder = Path(path)
    if folder.name in (MANIFEST, SAMPLES, REPORT) and folder.is_file():
        folder = folder.parent
    read_manifest(folder)  # A newer format is refused before its samples are parsed.
    samples, damaged_lines = read_samples(folder)
    # A live writer names a host or a graph before its first sample, so the manifest is read last.
    manifest = read_manifest(folder)
    lines = _standing(samples, manifest)
    return Recording(
        path=folder,
        frame=_table(lines),
        runs=_runs(lines),
        manifest=manifest,
        partial=manifest.get("finished_runs") != len(samples),
        suite=manifest["plan"].get("suite"),
        damaged_lines=damaged_lines,
        hosts=manifest["hosts"],
        graphs=manifest["graphs"],
        machines=manifest["machines"],
        missing=manifest["missing"],
        failures=manifest["failures"],
        command=manifest["command"],
        experiments=manifest["experiments"],
    )


def _standing(samples: Lines, manifest: Manifest) -> Lines:
    wrong = {(entry["host"], Cell.of(entry)) for entry in manifest["failures"] if entry["wrong_answer"]}
    redone_elsewhere = {(e["host"], Group.of(e)) for e in manifest["assignments"] if e.get("superseded")}
    return {
        (host, run): line
        for (host, run), line in samples.items()
        if (host, run.cell) not in wrong and (host, run.cell.group) not in redone_elsewhere
    }


def _runs(lines: Lines) -> pd.DataFrame:
    rows = []
    for (host, run), line in lines.items():
        # Lines without these keys come from before slices, when every run was whole and verified.
        method = line.get("method", WHOLE if run.build == TIMED else "")
        rows.append((host, *run.cell, *run[1:], method, *map(({"verified": True} | line).get, _DETAILS)))
    return pd.DataFrame(rows, columns=["host", *Cell._fields, *RunKey._fields[1:], "method", *_DETAILS])


def _table(lines: Lines) -> pd.DataFrame:
    keys, lengths = [], []
    names: list[str] = []
    numbers: list[float] = []
    for (host, run), line in lines.items():
        for source, metrics in (*line["values"].items(), *((key, line.get(key, {})) for key in OWN_KEYS)):
            keys.append((host, *run.cell, run.sample, "", 0.0, source, run.machine))
            lengths.append(len(metrics))
            names += metrics
            numbers += metrics.values()
    table = pd.DataFrame(keys, columns=COLUMNS).astype(_COLUMN_TYPES)
    table = table.loc[table.index.repeat(lengths)].reset_index(drop=True)
    return table.assign(metric=names, value=numbers).astype(_COLUMN_TYPES)
