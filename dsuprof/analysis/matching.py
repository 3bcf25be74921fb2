"""Which hosts and graphs of two recordings belong together, and how their settings differ."""

from collections.abc import Mapping

import pandas as pd

from dsuprof.recording.store.format import order_of
from dsuprof.recording.store.reader import Recording

HOST_FACTS = ("cpu_model", "usable_cpus", "caches", "kernel", "compiler_settings")
PLAN_FACTS = ("seed", "query_share", "placement")


def matching_hosts(old: Recording, new: Recording) -> dict[str, str]:
    """Old name to new name. One host on each side is compared whatever it is called."""
    if len(old.hosts) == len(new.hosts) == 1:
        return dict(zip(old.hosts, new.hosts, strict=True))
    return {name: name for name in old.hosts if name in new.hosts}


def matching_graphs(old: Recording, new: Recording) -> dict[str, str]:
    """Old label to new label: the same label, or else the same contents under another."""
    matches = {label: label for label in old.graphs if label in new.graphs}
    renamed = {graph.get("fingerprint"): label for label, graph in new.graphs.items() if label not in matches}
    renamed.pop(None, None)
    for label, graph in old.graphs.items():
        if label not in matches and graph.get("fingerprint") in renamed:
            matches[label] = renamed.pop(graph["fingerprint"])
    return matches


def differences(
    old: Recording, new: Recording, hosts: dict[str, str], graphs: dict[str, str], table: pd.DataFrame
) -> list[str]:
    warnings = []
    for was, now in hosts.items():
        changes = [f"{was} against {now}"] if was != now else []
        changes += _changes(old.hosts[was], new.hosts[now], HOST_FACTS)
        if changes:
            warnings.append(f"the hosts differ ({'; '.join(changes)}), so a ratio may reflect the machine")
    for was, now in graphs.items():
        before, after = old.graphs[was], new.graphs[now]
        if now in set(table["graph"]) and before.get("fingerprint") != after.get("fingerprint"):
            changes = _changes(before, after, ("vertices", "edges")) or ["same size, other contents"]
            warnings.append(f"the graphs named {now} differ ({'; '.join(changes)})")
    if (orders := [order_of(side.manifest) for side in (old, new)])[0] != orders[1]:
        warnings.append(f"the order of the edges differs ({' against '.join(orders)}), so the work does too")
    has_nodes = any(host.get("numa_nodes", 1) > 1 for side in (old, new) for host in side.hosts.values())
    facts = (*PLAN_FACTS, "pages") if has_nodes else PLAN_FACTS
    if changes := _changes(old.manifest.get("plan", {}), new.manifest.get("plan", {}), facts):
        warnings.append(f"the settings differ ({'; '.join(changes)})")
    return warnings


def _changes(before: Mapping[str, object], after: Mapping[str, object], facts: tuple[str, ...]) -> list[str]:
    return [
        f"{fact}: {before.get(fact)} against {after.get(fact)}"
        for fact in facts
        if (before.get(fact) or None) != (after.get(fact) or None)
    ]
