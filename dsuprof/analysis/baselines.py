"""Unchanged built-in variants as the baseline for a contender, so that a machine's drift cancels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsuprof.recording.store.reader import Recording


def same_variants(old: Recording, new: Recording, hosts: Mapping[str, str]) -> bool:
    """Whether both sides compiled the same kernels in the same way. `hosts` maps old names to new."""

    def build(recording: Recording, host: str) -> tuple[object, ...]:
        facts = recording.hosts[host]
        compilers = (facts.get("versions", {}).get(tool) for tool in ("numba", "llvmlite"))
        kernels = recording.manifest.get("versions", {}).get("kernels")
        return kernels, *compilers, facts.get("compiler_settings") or {}

    builds = [(build(old, was), build(new, now)) for was, now in hosts.items()]
    return all(before == after and before[0] is not None for before, after in builds)


def relative_times(sides: Sequence[Mapping[Any, pd.Series]], contender: Hashable) -> list[pd.Series] | None:
    """On each side, the contender's time in each round over the geometric mean of the other entries'.

    Every round must have the same baselines, so those that sat out many of its rounds are left out.
    """
    others = [entry for entry in sides[0] if entry != contender]
    cover = {
        entry: min(side[contender].index.isin(side[entry].index).mean() for side in sides) for entry in others
    }
    kept = [entry for entry in others if cover[entry] > 0.9 * max(cover.values())]
    if not kept:
        return None
    relative = [
        (side[contender] / np.exp(sum(np.log(side[entry]) for entry in kept) / len(kept))).dropna()
        for side in sides
    ]
    return relative if all(map(len, relative)) else None
