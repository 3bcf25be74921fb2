"""Numbers and names as the page writes them. Whatever goes into a sentence is escaped."""

import math
from collections.abc import Iterable
from typing import Any

from markupsafe import Markup, escape

from dsuprof.statistics.outcomes import SAME, TOO_NOISY, interval_text, too_wide
from dsuprof.words import count

ABSENT = "–"
WORKLOADS = {"cc": "connected components", "boruvka": "Borůvka"}
CACHES = {"l1d": "L1", "l2": "L2", "llc": "LLC"}
METRICS = {
    "forest_misses": "forest misses",
    "l1d_misses": "L1 misses",
    "l1d_load_misses": "L1 load misses",
    "l1d_store_misses": "L1 store misses",
    "l2_misses": "L2 misses",
    "llc_misses": "LLC misses",
    "llc_load_misses": "LLC load misses",
    "llc_store_misses": "LLC store misses",
    "dtlb_misses": "TLB misses",
    "coherence_misses": "coherence misses",
    "cross_socket_transfers": "cross-socket transfers",
    "memory_bytes": "memory bytes",
}


def sentence(template: str, *values: object) -> Markup:
    """`template` is our own HTML; the values are text unless they are Markup."""
    return Markup(template).format(*values)


def with_code(text: str) -> Markup:
    """Text in which backticks mark commands."""
    return Markup("").join(code(piece) if i % 2 else piece for i, piece in enumerate(text.split("`")))


def code(name: str) -> Markup:
    return sentence("<code>{}</code>", name)


def number(value: float) -> str:
    """Three significant digits, and never an exponent."""
    if math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(float(f'{value:.3g}')))))}f}"


def decimals(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:.2f}"


def percent(share: float) -> str:
    return ABSENT if math.isnan(share) else f"{number(100 * share)}%"


def times(ratio: float) -> str:
    return ABSENT if math.isnan(ratio) else f"{ratio:.2f}×" if ratio < 10 else f"{number(ratio)}×"


def with_interval(value: float, low: float, high: float) -> str:
    ends = "very wide" if too_wide(low, high) else f"{number(low)} to {number(high)}"
    return number(value) + (f" ({ends})" if low < high else "")


def times_with_interval(ratio: float, low: float, high: float) -> str:
    return times(ratio) + (f" ({interval_text(low, high)})" if low < high else "")


def quiet_and_busy(row: Any) -> str:
    return f"{row.quiet_ratio:.2f} when the machine was quiet, and {row.busy_ratio:.2f} when busy"


def verdict(row: Any) -> str:
    """For a row of ratios: what its interval says, and its values if the ratio itself changed."""
    if not math.isnan(row.quiet_ratio):
        return f"{row.outcome}; {quiet_and_busy(row)}"
    moved = "" if math.isnan(row.drift_low) else f"; moved from {row.drift_low:.2f} to {row.drift_high:.2f}"
    return row.outcome + moved


def brief_verdict(row: Any) -> str:
    """To fit beside a mark in a figure."""
    return {SAME: "same", TOO_NOISY: "too noisy"}.get(row.outcome) or times(row.ratio)


def size_in_bytes(size: float | None) -> str:
    if not size:
        return ABSENT
    power = min(4, int(math.log2(max(size, 1)) // 10))
    return f"{float(f'{size / 1024**power:.3g}'):g} {('B', 'KiB', 'MiB', 'GiB', 'TiB')[power]}"


def elide(text: str, length: int) -> str:
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def listing(items: Iterable[object], most: int = 4) -> Markup:
    names = [escape(item) for item in items]
    if len(names) > most:
        names = [*names[: most - 1], escape(f"{len(names) - most + 1} more")]
    head = Markup(", ").join(names[:-1])
    return sentence("{} and {}", head, names[-1]) if head else Markup("").join(names)


def setting_name(row: Any) -> str:
    """For anything with a workload and threads."""
    return f"{workload_name(row.workload)}, {count(row.threads, 'thread')}"


def workload_name(workload: str) -> str:
    return WORKLOADS.get(workload, workload)


def metric_label(metric: str, source: str, per: str = "/op") -> str:
    return f"{METRICS.get(metric, metric.replace('_', ' '))}{per} ({source})"


def case_name(row: Any) -> str:
    """For anything with a graph, a workload and threads."""
    return f"{row.graph}{unless_usual(row.workload)}, {count(row.threads, 'thread')}"


def unless_usual(workload: str) -> str:
    """To follow a title. Connected components go without saying."""
    return "" if workload == "cc" else f", {workload_name(workload)}"
