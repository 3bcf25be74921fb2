"""`dsuprof doctor`."""

import time
from collections import defaultdict
from typing import Annotated, Any

import typer

from dsuprof.cli.flags import AsJson
from dsuprof.errors import InputError, RunError
from dsuprof.host.facts import MemoryProfile
from dsuprof.host.knee import memory_text
from dsuprof.terminal import print_json, results


def doctor(
    events: Annotated[
        list[str] | None, typer.Option("--event", metavar="EVENT", help="Also try this perf event.")
    ] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Measure memory again, even if that was done within the hour.")
    ] = False,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Check the measurements against known answers instead. Exits with 1 if one fails.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Say what this machine can measure, what it cannot, and how to fix that."""
    if verify:
        if events or afresh:
            raise InputError("--verify runs its own checks, so it takes neither --event nor --afresh")
        _verify(as_json)
        return
    from dsuprof.diagnosis import diagnose

    found = diagnose(events or (), afresh=afresh)
    if as_json:
        print_json(found)
        return
    _section("Host", _host_rows(found))
    _section("Memory, as measured", _memory_rows(found["memory"]) if found["memory"] else [])
    _section("Can measure", _measurable_rows(found))
    by_reason = defaultdict(list)
    for metric, reason in found["missing"].items():
        by_reason[reason].append(metric)
    _section("Cannot measure with perf", [("-", f"{', '.join(m)}\n{why}") for why, m in by_reason.items()])
    _section("Obstacles", [("-", f"{entry['reason']}\nFix: {entry['fix']}") for entry in found["obstacles"]])
    _section("Noise", [("-", warning.replace(" Fix: ", "\nFix: ")) for warning in found["noise"]])


def _verify(as_json: bool) -> None:
    from dsuprof.checks.check import FAILED
    from dsuprof.checks.machine import check_machine

    checks = list(check_machine())
    if as_json:
        print_json({"checks": [check.as_json() for check in checks]})
    else:
        _section("Known answers", [(check.outcome, f"{check.name}: {check.figure}") for check in checks])
    if failed := [check.name for check in checks if check.outcome == FAILED]:
        raise RunError(f"do not trust what these checks cover on this machine: {'; '.join(failed)}")


def _section(title: str, rows: list[tuple[str, str]]) -> None:
    from rich.padding import Padding
    from rich.table import Table

    if not rows:
        return
    table = Table.grid(padding=(0, 1))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = results()
    console.print(title, style="bold")
    with console.capture() as captured:
        console.print(Padding.indent(table, 2))
    print(*(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")


def _host_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    host, perf = found["host"], found["perf"]
    cpus = (
        f"{host['usable_cpus']} usable of {host['logical_cpus']}; "
        f"cores: {host['cores']}, sockets: {host['sockets']}, NUMA nodes: {host['numa_nodes']}"
    )
    caches = ", ".join(f"{level} {size // 1024:,} KiB" for level, size in host["caches"].items())
    settings = " ".join(f"{name}={value}" for name, value in host["compiler_settings"].items())
    return [
        ("processor", f"{host['cpu_model']} ({host['arch']})"),
        ("CPUs", cpus),
        ("placement", " ".join(map(str, found["placement"]["compact"]))),
        ("caches", caches or "unknown"),
        ("memory", f"{host['memory_bytes'] / 2**30:.1f} GiB; huge pages: {host['huge_pages']}"),
        ("kernel", host["kernel"]),
        ("perf", f"{perf['path']}, version {perf['version'] or 'unknown'}" if perf["path"] else "not found"),
        ("compiler", f"{settings or 'default settings'}; cache: {found['compiler']['cache'] or 'none'}"),
    ]


def _memory_rows(memory: MemoryProfile) -> list[tuple[str, str]]:
    curve = (
        f"{size / 2**20:.3g} MiB: {ns:.3g}"
        for size, ns in zip(memory["sizes"], memory["latency_ns"], strict=True)
        if size.bit_count() == 1 and size >= 2**18
    )
    return [
        ("cache", memory_text(memory)),
        ("ns per load", ", ".join(curve)),
        ("measured", time.strftime("at %H:%M", time.localtime(memory["measured_at"]))),
    ]


def _measurable_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    if not found["compiler"]["enabled"]:
        return [("-", "nothing, until the compiler is enabled")]
    rows = [
        ("clock", "seconds"),
        ("replayed", "the time spent waiting for memory, on mispredictions and on work; see --verify"),
        ("counted", "loads, stores, path lengths, CAS attempts and failures"),
        ("simulated", "cache, TLB and coherence misses, memory traffic, failed CASes, transaction aborts"),
    ]
    if not (probe := found["probe"])["obstacle"]:
        latencies = (
            "a load takes {cached_ns:.0f} ns from the cache and at least {memory_ns:.0f} ns from memory"
        )
        text = f"misses, by timing loads: {latencies}, and counts as a miss over {{threshold_ns:.0f}} ns"
        rows.insert(1, ("probed", text.format_map(probe)))
    passes = found["perf"]["passes"]
    for name, metric in found["metrics"].items():
        source = f"perf, pass {metric['pass']}" if passes > 1 else "perf"
        meaning = f": {metric['meaning']}" if metric["meaning"] else ""
        rows.append((source, f"{name} = {metric['event']}{meaning}"))
    return rows
