"""Numbers, names and sentences as the page and the terminal write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from dsuprof.analysis.metrics import IN_FLIGHT, PER_RUN, QUOTIENTS, Metric
from dsuprof.recording.workloads import ROW_BY_ROW, WORKLOADS
from dsuprof.statistics.outcomes import SAME, TOO_NOISY, interval_text, too_wide
from dsuprof.words import count

ABSENT = "–"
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
    "branch_misses": "mispredictions",
    "memory_ns": "waiting for memory",
    "mispredictions_ns": "mispredictions",
    "work_ns": "work",
    "total_ns": "total",
    "cas_attempts": "CASes",
    "cas_failure_share": "failed CAS",
    "tx_abort_share": "aborts",
    "imbalance": "slowest thread over fastest",
}


@dataclass(frozen=True)
class Words:
    """One text in two forms: `str` gives it for the terminal, and a template gets it as HTML."""

    plain: str
    html: Markup

    def __str__(self) -> str:
        return self.plain

    def __html__(self) -> Markup:
        return self.html

    def __add__(self, more: "Words | str") -> "Words":
        return sentence("{}{}", self, more)


NOTHING = Words("", Markup())


def sentence(template: str, *values: object) -> Words:
    """In `template`, which is our own, **this** is bold and `this` is code. The values stay text."""
    html = re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", str(with_code(template)))
    return Words(template.replace("**", "").format(*values), Markup(html).format(*values))


def joined(items: Iterable[object], separator: str = " ") -> Words:
    items = list(items)
    return sentence(separator.join("{}" for _ in items), *items)


def with_code(text: str) -> Markup:
    """Text in which backticks mark commands."""
    return Markup("").join(code(piece) if i % 2 else piece for i, piece in enumerate(text.split("`")))


def code(name: str) -> Words:
    return Words(name, Markup("<code>{}</code>").format(name))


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


def whole(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:,.0f}"


def percent(share: float) -> str:
    return ABSENT if math.isnan(share) else f"{number(100 * share)}%"


def times(ratio: float) -> str:
    if math.isnan(ratio):
        return ABSENT
    return f"{ratio:.2f}×" if 0.1 <= ratio < 10 else f"{number(ratio)}×"


def with_interval(value: float, low: float, high: float) -> str:
    """For a time."""
    ends = "very wide" if too_wide(low, high) else f"{number(low)} to {number(high)}"
    return number(value) + (f" ({ends})" if low < high else "")


def estimate_text(value: float, low: float, high: float, digits: int = 2, sign: str = "") -> str:
    """For a count or a part, which may be near 0."""
    if math.isnan(value):
        return ABSENT
    value_text, low_text, high_text = (f"{each:{sign}z.{digits}f}" for each in (value, low, high))
    return value_text + (f" ({low_text} to {high_text})" if low < high else "")


def ratio_text(row: Any) -> str:
    """For a row of ratios."""
    return times(row.ratio) + (f" ({interval_text(row.low, row.high)})" if row.low < row.high else "")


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


def listing(items: Iterable[object], most: int = 4) -> Words:
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    if len(names) < 2:
        return joined(names)
    return sentence("{} and {}", joined(names[:-1], ", "), names[-1])


def setting_name(row: Any) -> str:
    """For anything with a workload and threads."""
    return f"{workload_name(row.workload)}, {count(row.threads, 'thread')}"


def workload_name(workload: str) -> str:
    return WORKLOADS[workload].title if workload in WORKLOADS else workload


def metric_name(name: str) -> str:
    return METRICS.get(name, name.replace("_", " "))


def metric_label(metric: Metric, per: str | None = None) -> str:
    if per is None and (metric.name in QUOTIENTS or metric == IN_FLIGHT):
        per = ""
    elif per is None and metric.name.endswith("_ns"):
        per = ", ns/op"
    elif per is None:
        per = "/run" if metric.name in PER_RUN else "/op"
    return f"{metric_name(metric.name)}{per} ({metric.source})"


def case_name(row: Any) -> str:
    """For anything with a graph, a workload and threads."""
    return f"{row.graph}{unless_usual(row.workload)}, {count(row.threads, 'thread')}"


def unless_usual(workload: str) -> str:
    """To follow a title. Connected components go without saying, and a trace has only one workload."""
    return "" if workload in ROW_BY_ROW else f", {workload_name(workload)}"
