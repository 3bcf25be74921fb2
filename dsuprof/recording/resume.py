"""Recover the plan of a recording, and refuse to add samples that would not be comparable."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.loading import read_graph
from dsuprof.recording.contenders.specs import ContenderSource
from dsuprof.recording.hosts import Host
from dsuprof.recording.plan.graph_sources import GraphInput, GraphSource
from dsuprof.recording.plan.in_memory import given_again
from dsuprof.recording.plan.options import Options
from dsuprof.recording.plan.planning import Plan, make_plan
from dsuprof.recording.store.contenders import contenders_of
from dsuprof.recording.store.format import LOCAL
from dsuprof.recording.store.schema import GraphEntry, Manifest, PlanEntry
from dsuprof.recording.store.versions import code_versions

_HOST_FACTS = ("name", "cpu_model", "usable_cpus", "kernel", "rtm_obstacle", "compiler_settings")
_COMPILERS = ("numba", "llvmlite")


def _refusal(cause: str) -> InputError:
    return InputError(f"cannot resume: {cause}. Record into a new folder instead")


def recover_plan(manifest: Manifest, options: Options, folder: Path) -> tuple[Plan, dict[str, GraphSource]]:
    """Options may be repeated, or point at files that have moved, but must give the same plan."""
    try:
        plan, first_options = Plan.from_json(manifest["plan"]), Options(**manifest["options"])
        sources = {label: _source_of(entry, folder) for label, entry in manifest["graphs"].items()}
        recorded_code = dict(manifest["versions"])
    except (KeyError, TypeError, ValueError) as error:
        raise _refusal(f"the plan in its manifest is damaged ({error})") from error
    for part, version in code_versions().items():
        if recorded_code.get(part) != version:
            what = "the kernels have" if part == "kernels" else f"{part} has"
            raise _refusal(f"{what} changed, from {recorded_code.get(part)} to {version}")
    options, held = (
        dataclasses.replace(options, contenders=None, cflags=None),
        _graphs_given_again(manifest, options),
    )
    if held:
        for label, source in sources.items():
            sources[label] = dataclasses.replace(source, spec=held.get(source.spec, source.spec))
        for axis in ("graphs", "traces"):
            first, given = getattr(first_options, axis) or [], getattr(options, axis) or []
            recorded_as = {spec: own for spec in given for own in held if given_again(own, [spec])}
            again: Any = [held.get(recorded_as.get(spec, ""), spec) for spec in given]
            first_again: Any = [held.get(spec, spec) for spec in first] or None
            first_options = dataclasses.replace(first_options, **{axis: first_again})
            again = None if set(again) <= set(held) else again
            options = dataclasses.replace(options, **{axis: again})
    if options.given():
        merged = dataclasses.replace(first_options, **options.given())
        asked, sources = make_plan(merged, plan.knee, plan.contenders, plan.room)
        asked = dataclasses.replace(
            asked,
            replays=plan.replays,
            trace_threads=plan.trace_threads,
            left_out=plan.left_out,
            uncounted=plan.uncounted,
        )
        if plan.precision and asked.precision:
            # More rounds are like those before, so these may change.
            wanted = PlanEntry(precision=asked.precision, budget=asked.budget, firm_budget=asked.firm_budget)
            manifest["plan"] |= wanted
            manifest["options"] |= {name: value for name, value in options.given().items() if name in wanted}
            plan = Plan.from_json(manifest["plan"])
            asked = dataclasses.replace(asked, repeat=plan.repeat)
        if changed := _differences(plan, asked):
            raise InputError(
                f"cannot resume: these options change the plan's {', '.join(changed)}. "
                "Give only --resume and --out, or record into a new folder"
            )
    return plan, sources


def _graphs_given_again(manifest: Manifest, options: Options) -> dict[str, str]:
    """The graphs that came from Python, by their recorded specs."""
    held: dict[str, str] = {}
    for label, entry in manifest["graphs"].items():
        if entry.get("in_memory"):
            if (
                spec := given_again(entry["spec"], [*(options.graphs or []), *(options.traces or [])])
            ) is None:
                kind = "trace" if "trace" in entry else "graph"
                raise InputError(
                    f"cannot resume: the {kind} {label} came from Python, and no {kind} with its contents "
                    f"was given; call dsuprof.record({kind}s=..., out=..., resume=True) with it again"
                )
            held[spec] = spec
    return held


def check_contenders(manifest: Manifest, given: dict[str, ContenderSource]) -> None:
    """Only code that the user names now is ever loaded, never what the recording names."""
    recorded = contenders_of(manifest)
    if absent := [name for name in recorded if name not in given]:
        specs = ", ".join(f"{name} (it was {recorded[name].get('spec')})" for name in absent)
        raise InputError(
            f"cannot resume: a recording never runs code by itself; give --contender again for {specs}"
        )
    for name, source in given.items():
        if name not in recorded:
            raise _refusal(f"the contender {name} is not part of this recording")
        if source.sha256 != recorded[name].get("sha256"):
            raise _refusal(f"the contender {name} has changed since the recording began")
        was, now = dict(recorded[name].get("build", {})), dict(source.built.entry) if source.built else {}
        if changed := [key for key in was | now if was.get(key) != now.get(key)]:
            what = (
                "a file that it includes"
                if changed == ["sha256"]
                else f"its {changed[0]}, from {was.get(changed[0])}"
            )
            raise _refusal(f"the contender {name} has changed since the recording began ({what})")


def _source_of(entry: GraphEntry, folder: Path) -> GraphSource:
    spec = entry["spec"]
    if "from_recording" in entry and (folder / entry["from_recording"]).exists() and not os.path.exists(spec):
        spec = str(folder / entry["from_recording"])
    return GraphSource(spec, entry["reading"], entry["paper_graph"], entry["stand_in"], "trace" in entry)


def _differences(old: Plan, new: Plan) -> list[str]:
    before, after = old.as_json(), new.as_json()
    if len(old.experiments) != len(new.experiments):
        return ["experiments"]
    pairs = [*zip(before.pop("experiments"), after.pop("experiments"), strict=True), (before, after)]
    return list(dict.fromkeys(key for was, now in pairs for key in was if was[key] != now[key]))


def check_mode(manifest: Manifest, mode: str) -> None:
    if (manifest["mode"] == LOCAL) != (mode == LOCAL):
        advice = "leave out --cluster" if mode != LOCAL else "add --cluster ADDRESS"
        raise InputError(f"cannot resume: this recording's mode is {manifest['mode']}; {advice}")


def check_graphs(manifest: Manifest, graphs: dict[str, GraphInput], with_runs_left: set[str]) -> None:
    for label, graph in graphs.items():
        entry, fingerprint = manifest["graphs"][label], graph.fingerprint
        # Another NumPy may draw another graph from the same seed. On a cluster, only a worker can tell.
        if not fingerprint and entry["fingerprint"] and label in with_runs_left and manifest["mode"] == LOCAL:
            fingerprint = read_graph(entry["spec"]).fingerprint
        same_size = (entry["vertices"], entry["edges"]) == (graph.vertices, graph.edges)
        if not same_size or fingerprint not in (None, entry["fingerprint"]):
            raise _refusal(f"the graph {label} has changed since the recording began")


def check_hosts(manifest: Manifest, hosts: list[Host]) -> None:
    """A cluster may have gained hosts. A local recording has one for good."""
    for host in hosts:
        known = manifest["hosts"]
        was = next(iter(known.values()), None) if manifest["mode"] == LOCAL else known.get(host.name)
        if was is None:
            continue
        now = host.description | {"name": host.name}
        changes = [
            f"{key} was {was.get(key)}, and is {now.get(key)}"
            for key in _HOST_FACTS
            if (was.get(key) or None) != (now.get(key) or None)
        ]
        if changes or was.get("identity") != now["identity"]:
            raise _refusal(f"the host has changed ({'; '.join(changes) or 'its hardware differs'})")
        for tool in _COMPILERS:
            if (old := was.get("versions", {}).get(tool)) != (version := now["versions"][tool]):
                raise _refusal(f"the kernels would compile differently ({tool} was {old}, and is {version})")
