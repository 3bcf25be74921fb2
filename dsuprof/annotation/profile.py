"""An annotation as plain data, which is the JSON and what the terminal and the page are made from.

The shares of `lines` and `unplaced_share` add up to 1. Code that LLVM merged from several lines is charged to
the call of its function. A source contender also has `forest_misses` and `cas_failures`: see `counted_lines`.
"""

import re
import statistics
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from dsukernels.native.line_tables import SourceFrame
from dsuprof.annotation.attribution import KERNELS, Attribution, Spot, attribute, is_algorithm
from dsuprof.annotation.libraries import is_users
from dsuprof.annotation.listing import lines_of
from dsuprof.annotation.sampler import Capture
from dsuprof.annotation.sites import ByLine
from dsuprof.errors import RunError

Profile = dict[str, Any]
# A kernel is named after its function, and then these.
_BUILD_AND_HASH = re.compile(r"_\d{6,}_.*")


def make_profile(heading: Profile, capture: Capture, ns_per_op: list[float]) -> Profile:
    charged = attribute(capture, is_users if "contender" in heading else is_algorithm)
    samples, total = charged.counts.total(), charged.weights.total()
    if not total:
        raise RunError(
            f"no sample of {capture.event.name} fell inside the kernel; use a larger graph, "
            "more --seconds or a more frequent event"
        )
    lines = _lines(charged, total)
    return heading | {
        "source": "perf",
        "event": capture.event.name,
        "event_meaning": capture.event.meaning,
        "event_notice": capture.event.notice,
        "skid": "none" if capture.event.precise else "one" if capture.event.is_clock else "unknown",
        "samples": samples,
        "samples_outside": capture.samples.counts.total() - samples,
        "samples_lost": capture.samples.lost,
        "runs": len(ns_per_op),
        "clock_ns_per_op": statistics.median(ns_per_op),
        "identical": all(check.identical for check in charged.checks),
        "code": [check._asdict() for check in charged.checks],
        "uncorrected_share": charged.uncorrected_weight / total,
        "unplaced_share": sum(weight for spot, weight in charged.weights.items() if not spot.callers) / total,
        "lines": [line for line in lines if line["samples"]],
        "callers": [line for line in lines if not line["samples"]],
        "instructions": [
            {"kernel": spot.kernel, "offset": spot.offset, "text": spot.text, "share": weight / total}
            | (_place(spot.callers[-1]) if spot.callers else {})
            for spot, weight in charged.weights.most_common()
        ],
    }


def counted_lines(found: ByLine, source: str, ops: int) -> Profile:
    """Of a contender's misses, or of its failed CASes."""
    weights = Counter(
        {Spot("", 0, "", stack, None): weight for stack, weight in (found.weights or {}).items()}
    )
    lines = _lines(Attribution(counts=weights, weights=weights), weights.total())
    return {
        "source": source,
        "per_run": None if found.reason else found.per_run,
        "per_op": None if found.reason else found.per_run / ops,
        "reason": found.reason or None,
        "lines": [line for line in lines if line["samples"]],
        "callers": [line for line in lines if not line["samples"]],
    }


def _place(position: SourceFrame) -> dict[str, Any]:
    path = Path(position.file)
    name = path.relative_to(KERNELS).as_posix() if path.is_relative_to(KERNELS) else path.name
    return {"file": position.file, "name": name, "line": position.line}


def _lines(charged: Attribution, total: int) -> list[dict[str, Any]]:
    counts, own, with_calls = Counter[SourceFrame](), Counter[SourceFrame](), Counter[SourceFrame]()
    through: dict[SourceFrame, Counter[str]] = defaultdict(Counter)
    for spot, weight in charged.weights.items():
        with_calls.update(dict.fromkeys(spot.callers, weight))
        for line in spot.callers[-1:]:
            counts[line] += charged.counts[spot]
            own[line] += weight
            if spot.accessor:
                through[line][spot.accessor] += weight
    return [
        _place(line)
        | {
            "function": _BUILD_AND_HASH.sub("", line.function),
            "text": "".join(lines_of(line.file)[line.line - 1 : line.line]).strip(),
            "share": own[line] / total,
            "share_with_calls": with_calls[line] / total,
            "samples": counts[line],
            "through": {name: weight / total for name, weight in through[line].most_common()},
        }
        for line in sorted(with_calls, key=lambda line: (-own[line], -with_calls[line], line))
    ]
