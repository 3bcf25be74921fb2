"""Build a recording's manifest, and keep it up to date as hosts join and take groups."""

import datetime
import os
from pathlib import Path

from dsukernels.model.machines import PRESETS
from dsuprof.recording.hosts import Gap, Host
from dsuprof.recording.plan.graph_sources import GraphInput
from dsuprof.recording.plan.in_memory import InMemory
from dsuprof.recording.plan.options import Options
from dsuprof.recording.plan.planning import Plan
from dsuprof.recording.store.format import EACH_HOST, LOCAL, SHARED, Group, Json, version_needed
from dsuprof.recording.store.versions import code_versions

_CLUSTER_FLAGS = {LOCAL: "", SHARED: "--cluster ADDRESS", EACH_HOST: "--cluster ADDRESS --each-host"}


def new_manifest(
    options: Options, plan: Plan, graphs: dict[str, GraphInput], contenders: Json, mode: str, folder: Path
) -> Json:
    entries = {label: graph.entry() for label, graph in graphs.items()}
    # From anywhere else, a relative path would spell out the user's folders.
    is_below_here = folder.resolve().is_relative_to(Path.cwd())
    for label, graph in graphs.items():
        spec = graph.source.spec
        if isinstance(spec, InMemory):
            entries[label]["in_memory"] = True
        elif graph.saved and spec != "-" and not os.path.isabs(spec) and is_below_here:
            entries[label]["from_recording"] = os.path.relpath(os.path.abspath(spec), folder.resolve())
    return {
        "format_version": version_needed(plan.order, bool(contenders)),
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": options.command(*_CLUSTER_FLAGS[mode].split()),
        "versions": code_versions(),
        "mode": mode,
        "finished_runs": None,
        "options": options.given(),
        "plan": plan.as_json(),
        "experiments": [],
        "graphs": entries,
        **({"contenders": contenders} if contenders else {}),
        "hosts": {},
        "machines": {},
        "assignments": [],
        "missing": [],
        "failures": [],
    }


def add_host(manifest: Json, host: Host) -> None:
    manifest["hosts"].setdefault(host.name, host.description | {"name": host.name, "cpus_by_threads": {}})
    for gap in host.gaps():
        add_missing(manifest, host.name, gap)
    for runs in host.schedule.runs.values():
        for name in {run.machine for run in runs if run.machine} - manifest["machines"].keys():
            machine = host.description["model"] if name == "host" else PRESETS[name].as_dict()
            manifest["machines"][name] = machine
    if not manifest["experiments"]:
        manifest["experiments"] = [dict(experiment) for experiment in host.schedule.experiments]
    for known, own in zip(manifest["experiments"], host.schedule.experiments, strict=True):
        for key in ("threads", "simulate_threads"):
            known[key] = sorted({*known[key], *own[key]})


def add_missing(manifest: Json, host: str, gap: Gap, **details: object) -> None:
    """One reason for each gap is enough, however many samples share it."""
    metric, source, variant, reason = gap
    entry = {"host": host, "metric": metric, "source": source, "variant": variant, "reason": reason} | details
    if not any(known | {"reason": ""} == entry | {"reason": ""} for known in manifest["missing"]):
        manifest["missing"].append(entry)


def assign(manifest: Json, group: Group, host: str) -> None:
    """In a shared plan, this sets aside what other hosts did of the group."""
    own = {"host": host, **group._asdict()}
    for entry in manifest["assignments"]:
        if Group.of(entry) == group and entry["host"] == host:
            entry.pop("superseded", None)
        elif Group.of(entry) == group and manifest["mode"] == SHARED:
            entry["superseded"] = True
    if own not in manifest["assignments"]:
        manifest["assignments"].append(own)
