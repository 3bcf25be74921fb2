"""The machine's NUMA nodes, and which of them get the pages of a run."""

from collections.abc import Sequence
from pathlib import Path

from dsukernels.native.sysfs import ROOT, parse_list, read_cpu_list, read_fields, read_text

LOCAL, INTERLEAVE, FIRST, SYSTEM = PAGE_POLICIES = ("local", "interleave", "first", "system")
PAGES_TEXT = {
    LOCAL: "the forest over the nodes of the threads that run, and each thread's rows on its own node",
    INTERLEAVE: "over all nodes in turn",
    FIRST: "on the node of the first thread",
    SYSTEM: "where the system put them",
}
_NODES = "sys/devices/system/node"


def node_cpus(root: Path = ROOT) -> dict[int, list[int]]:
    """Empty on a system that knows no nodes."""
    nodes = read_cpu_list(root / _NODES / "online")
    return {node: read_cpu_list(root / _NODES / f"node{node}/cpulist") for node in nodes}


def usable_nodes(root: Path = ROOT) -> list[int]:
    """Those with CPUs, and with memory that this process may have. Memory without CPUs is a slower tier."""
    allowed = parse_list(read_fields(root / "proc/self/status").get("Mems_allowed_list", ""))
    with_memory = read_cpu_list(root / _NODES / "has_memory")
    usable = [node for node in with_memory if node in allowed or not allowed]
    cpus = node_cpus(root)
    return [node for node in usable if cpus.get(node)] or usable


def nearest_nodes(cpus: Sequence[int], root: Path = ROOT) -> list[int]:
    """The usable node that is nearest to each CPU."""
    nodes, usable = node_cpus(root), usable_nodes(root)
    nearest: dict[int, int] = {}
    for node, own in nodes.items():
        distances = map(int, read_text(root / _NODES / f"node{node}/distance").split())
        distance_to = dict(zip(nodes, distances, strict=True))
        nearest |= dict.fromkeys(own, min(usable, key=distance_to.__getitem__))
    return [nearest[cpu] for cpu in cpus]


def forest_nodes(policy: str, cpus: Sequence[int], root: Path = ROOT) -> list[int]:
    """For threads on these CPUs. Empty where there is nothing to choose, or the system is to."""
    if policy == SYSTEM or len(usable_nodes(root)) < 2:
        return []
    if policy == INTERLEAVE:
        return usable_nodes(root)
    return sorted(set(nearest_nodes(cpus[:1] if policy == FIRST else cpus, root)))


def unplaced_text(obstacle: str) -> str:
    return (
        f"pages lie on whichever NUMA node first touched them, since {obstacle}. In a container, "
        "the capability SYS_NICE allows the call"
    )
