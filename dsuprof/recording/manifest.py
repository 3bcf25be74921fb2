"""Build a recording's manifest, and make each kind of change that a sweep brings to it."""

import datetime
import os
from pathlib import Path
from typing import cast

from dsukernels.model.machines import PRESETS
from dsuprof.errors import InputError
from dsuprof.host.facts import CacheCheck
from dsuprof.recording.hosts import Gap, Host
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import Options
from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.store.format import EACH_HOST, LOCAL, SHARED, Cell, Group, version_needed
from dsuprof.recording.store.schema import (
    AssignmentEntry,
    ContenderEntry,
    FailureEntry,
    GapEntry,
    Manifest,
    PlanEntry,
)
from dsuprof.recording.store.versions import code_versions
from dsuprof.recording.worker.messages import Loaded

_CLUSTER_FLAGS = {LOCAL: "", SHARED: "--cluster ADDRESS", EACH_HOST: "--cluster ADDRESS --each-host"}


def new_manifest(
    options: Options,
    plan: Plan,
    graphs: dict[str, GraphInput],
    contenders: dict[str, ContenderEntry],
    mode: str,
    folder: Path,
) -> Manifest:
    entries = {label: graph.entry() for label, graph in graphs.items()}
    # From anywhere else, a relative path would spell out the user's folders.
    is_below_here = folder.resolve().is_relative_to(Path.cwd())
    for label, graph in graphs.items():
        spec = graph.source.spec
        if isinstance(spec, InMemory):
            entries[label]["in_memory"] = True
        elif not graph.generated and spec != "-" and not os.path.isabs(spec) and is_below_here:
            entries[label]["from_recording"] = os.path.relpath(os.path.abspath(spec), folder.resolve())
    variants = [name for experiment in plan.experiments for name in experiment.variants]
    manifest: Manifest = {
        "format_version": version_needed(plan.order, variants, bool(contenders), bool(plan.trace_threads)),
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": options.command(*_CLUSTER_FLAGS[mode].split()),
        "versions": code_versions(),
        "mode": mode,
        "finished_runs": None,
        "options": options.given(),
        "plan": cast(PlanEntry, plan.as_json()),
        "experiments": [],
        "graphs": entries,
        "hosts": {},
        "machines": {},
        "assignments": [],
        "missing": [],
        "failures": [],
    }
    if contenders:
        manifest["contenders"] = contenders
    return manifest


def add_host(manifest: Manifest, host: Host) -> None:
    manifest["hosts"].setdefault(host.name, host.description | {"name": host.name, "cpus_by_threads": {}})
    for gap in host.gaps():
        add_gap(manifest, host.name, gap)
    for runs in host.schedule.runs.values():
        for name in {run.machine for run in runs if run.machine} - manifest["machines"].keys():
            machine = host.description["model"] if name == "host" else PRESETS[name].as_dict()
            manifest["machines"][name] = machine or {}
    if not manifest["experiments"]:
        manifest["experiments"] = [experiment.copy() for experiment in host.schedule.experiments]
    for known, own in zip(manifest["experiments"], host.schedule.experiments, strict=True):
        known["threads"] = sorted({*known["threads"], *own["threads"]})
        known["simulate_threads"] = sorted({*known["simulate_threads"], *own["simulate_threads"]})


def _entry_for(host: str, gap: Gap) -> GapEntry:
    return GapEntry(host=host, metric=gap.metric, source=gap.source, variant=gap.variant, reason=gap.reason)


def _add_entry(manifest: Manifest, entry: GapEntry) -> None:
    """One reason for each gap is enough, however many samples share it."""
    if not any(known | {"reason": ""} == entry | {"reason": ""} for known in manifest["missing"]):
        manifest["missing"].append(entry)


def add_gap(manifest: Manifest, host: str, gap: Gap) -> None:
    _add_entry(manifest, _entry_for(host, gap))


def add_too_slow(manifest: Manifest, host: str, cell: Cell, reason: str) -> None:
    entry = _entry_for(host, Gap("seconds", "clock", cell.variant, reason))
    entry |= {"workload": cell.workload, "graph": cell.graph, "threads": cell.threads, "too_slow": True}
    _add_entry(manifest, entry)


def set_gaps_over_budget(manifest: Manifest, gaps: list[tuple[str, Gap]]) -> None:
    """Each with its host. They replace those of an earlier command, whose runs may have been made since."""
    manifest["missing"][:] = [entry for entry in manifest["missing"] if not entry.get("over_budget")]
    for host, gap in gaps:
        _add_entry(manifest, _entry_for(host, gap) | {"over_budget": True})


def add_failure(manifest: Manifest, host: str, cell: Cell, reason: str, wrong_answer: bool) -> None:
    entry = {"host": host, **cell._asdict(), "reason": reason, "wrong_answer": wrong_answer}
    manifest["failures"].append(cast(FailureEntry, entry))


def note_placement(manifest: Manifest, host: str, threads: int, cpus: list[int] | None) -> None:
    manifest["hosts"][host]["cpus_by_threads"].setdefault(str(threads), cpus)


def note_cache(manifest: Manifest, host: str, check: CacheCheck) -> None:
    manifest["hosts"][host].setdefault("cache_checks", []).append(check)


def note_graph(manifest: Manifest, host: str, label: str, loaded: Loaded) -> None:
    entry = manifest["graphs"][label]
    if entry["fingerprint"] not in (None, loaded.fingerprint):
        raise InputError(
            f"the graph {label} has changed: on {host} it differs from the one "
            "in this recording; record into a new folder"
        )
    entry["fingerprint"] = loaded.fingerprint
    entry["seeded_weights"] |= loaded.seeded_weights
    if loaded.joined is not None:
        entry["trace"]["joined"] = loaded.joined


def note_spending(manifest: Manifest, seconds: float) -> None:
    if manifest["finished_runs"] is None:  # a command that added nothing spent nothing
        manifest["spent_seconds"] = round(seconds, 1)


def begin_group(manifest: Manifest, host: str, group: Group) -> None:
    """What crashed or was too slow for an earlier command gets another try."""

    def is_tried_again(failure: FailureEntry) -> bool:
        is_ours = failure["host"] == host or manifest["mode"] == SHARED
        return is_ours and Group.of(failure) == group and not failure["wrong_answer"]

    def was_too_slow(gap: GapEntry) -> bool:
        return gap.get("too_slow", False) and (gap["workload"], gap["graph"]) == group

    _assign(manifest, host, group)
    manifest["finished_runs"] = None
    manifest["failures"][:] = [failure for failure in manifest["failures"] if not is_tried_again(failure)]
    manifest["missing"][:] = [gap for gap in manifest["missing"] if not was_too_slow(gap)]


def _assign(manifest: Manifest, host: str, group: Group) -> None:
    """In a shared plan, this sets aside what other hosts did of the group."""
    own = AssignmentEntry(host=host, workload=group.workload, graph=group.graph)
    for entry in manifest["assignments"]:
        if Group.of(entry) == group and entry["host"] == host:
            entry.pop("superseded", None)
        elif Group.of(entry) == group and manifest["mode"] == SHARED:
            entry["superseded"] = True
    if own not in manifest["assignments"]:
        manifest["assignments"].append(own)
