"""The request by which `annotate` has a worker count a contender's misses and failed CASes by line."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from dsukernels.instrumentation.calibration import Calibration, calibrate
from dsukernels.native.line_tables import Stack
from dsuprof.annotation.libraries import is_users, stacks_at
from dsuprof.host.description import describe_host
from dsuprof.recording.contenders.hooked import Hooked
from dsuprof.recording.store.format import FOREST_MISSES, Entry
from dsuprof.recording.worker.contender_implementation import ContenderImplementation
from dsuprof.recording.worker.counting import counted_run
from dsuprof.recording.worker.messages import Measurement, Request

if TYPE_CHECKING:
    from dsuprof.recording.worker.server import Worker


class ByLine(NamedTuple):
    per_run: float = 0
    weights: dict[Stack, int] | None = None
    """By the user's lines that led to the access."""
    reason: str = ""
    """Why it was not measured."""


@dataclass(frozen=True)
class CountByLine(Request[dict[str, ByLine]]):
    """Probing changes how often threads collide, so each count has runs of its own."""

    entry: Entry
    seconds: float

    def answer(self, worker: "Worker") -> dict[str, ByLine]:
        code = cast(ContenderImplementation, worker.implementation(self.entry))
        probe = calibrate(describe_host()["caches"].get("l2"))
        misses = ByLine(reason=probe.obstacle) if probe.obstacle else self._count(code, FOREST_MISSES, probe)
        return {FOREST_MISSES: misses, "cas_failures": self._count(code, "cas_failures", None)}

    def _count(self, code: ContenderImplementation, metric: str, probe: Calibration | None) -> ByLine:
        taken, deadline = Measurement({}), time.monotonic() + self.seconds / 2
        totals: list[float] = []
        with code.hooked.by_site() as sites:
            while not totals or time.monotonic() < deadline:
                counts = counted_run(code, probe, taken)
                if metric in taken.left_out:
                    return ByLine(reason=taken.left_out[metric])
                totals.append((counts | taken.probed)[metric])
        return ByLine(float(np.mean(totals)), _by_stack(code.hooked, sites, metric))


def _by_stack(hooked: Hooked, sites: np.ndarray, metric: str) -> dict[Stack, int]:
    # A hook returns to the instruction after its call.
    weights = {int(site["place"]) - 1: int(site[metric]) for site in sites if site[metric] > 0}
    by_stack = Counter[Stack]()
    for place, stack in stacks_at(hooked.opened, weights).items():
        by_stack[tuple(each for each in stack if each.line and is_users(each))] += weights[place]
    return dict(by_stack)
