"""Whether a variant or a contender can do a job. Nothing ever runs one operation in place of another."""

from dsukernels.availability import in_order_obstacle
from dsukernels.variants import parse_variant
from dsuprof.recording.store.schema import ContenderEntry, TraceEntry
from dsuprof.words import count


def obstacle(name: str, contender: ContenderEntry | None, trace: TraceEntry | None) -> str | None:
    """Why it cannot run this trace, or without one the rows of a graph."""
    if trace is None:
        return _lacking(contender, ["union", "same_set"]) if contender and not contender["batch"] else None
    used = [operation for operation, calls in trace["operations"].items() if calls]
    if contender:
        reason, concurrent = _lacking(contender, used), contender["concurrent"]
    else:
        variant = parse_variant(name)
        reason, concurrent = in_order_obstacle(variant, "size" in used), variant.concurrent
    if not reason and not concurrent and trace["threads"] > 1:
        return f"it is not concurrent, and the trace has {count(trace['threads'], 'thread')}"
    return reason


def _lacking(contender: ContenderEntry, operations: list[str]) -> str | None:
    if not (absent := [name for name in operations if name not in contender["in_order"]]):
        return None
    if contender["kind"] == "class":
        reason = f"it has no method {' or '.join(absent)}"
    else:
        reason = f"it exports no dsu_{' or dsu_'.join(absent)}"
    is_only_batch = contender["batch"] and "union" in absent
    return reason + (", and a call with many rows may reorder them" if is_only_batch else "")
