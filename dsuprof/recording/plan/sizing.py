"""Size a suite's graphs for the machine: inside its cache or beyond it, with real work for every thread."""

import math
from typing import NamedTuple, TypedDict

from dsuprof.errors import InputError
from dsuprof.graphs.generated.road import road_capacity
from dsuprof.graphs.generated.specs import GeneratorSpec, parse_spec
from dsuprof.host.knee import BEYOND, INSIDE, PACKED_BYTES, place_of
from dsuprof.recording.workloads import CC, memory_needed

_LONGEST_DEFAULT_SECONDS = 600
_SHRINKING = (1, 0.5, 0.2)
# A suite's budget allows for these. A larger graph needs more time in proportion.
_GROWING = (1, 1.5, 2, 3)
_GROWING_FURTHER = (4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)
# From twice the nominal knee, a packed forest is half as large again as the whole cache.
_KNEES_TO_OVERFLOW = 2
# About a millisecond, or a thousand times the gap between the threads' starts.
_ROWS_PER_THREAD = 100_000


class Room(TypedDict):
    """What the hosts offer. A plan keeps it, so that `--resume` sizes the graphs as before."""

    cpus: int
    memory_bytes: float
    seconds: float


class Sized(NamedTuple):
    spec: str
    budget_factor: float = 1
    shortfall: str | None = None
    """Why it is not beyond the cache, if it was meant to be."""


def room_of(cpus: int, memory_bytes: float, budget: float | None) -> Room:
    return Room(cpus=cpus, memory_bytes=memory_bytes, seconds=budget or _LONGEST_DEFAULT_SECONDS)


def sized(spec: str, wanted: str, knee: list[int], threads: int, room: Room, budget: float) -> Sized:
    """The spec as it is wherever it can be, so that recordings of like machines can be compared."""
    generator = parse_spec(spec)
    if generator is None:
        raise InputError(f'cache = "{wanted}" can resize only a generator, not {spec}')

    def size(scale: float) -> tuple[int, int]:
        # Fewer edges could be too quick to time, and fewer for each vertex would make the paths too short.
        rows = max(round(generator.m * max(1, scale)), threads * _ROWS_PER_THREAD)
        return round(generator.n * scale), rows

    def written(scale: float) -> str:
        return spec if size(scale) == (generator.n, generator.m) else _spec_of(generator, *size(scale))

    scales = _SHRINKING if wanted == INSIDE else _GROWING
    scale = next((each for each in scales if place_of(size(each)[0], knee) == wanted), scales[-1])
    if wanted != BEYOND:
        return Sized(written(scale))
    least = math.ceil(_KNEES_TO_OVERFLOW * knee[1] / PACKED_BYTES)
    overflowing = [each for each in (*_GROWING, *_GROWING_FURTHER) if size(each)[0] >= least]
    scale = max(scale, min(overflowing, default=math.ceil(least / generator.n)))
    factor, memory = max(1, scale / _GROWING[-1]), memory_needed(CC.name, *size(scale))
    lacks = []
    if memory > room["memory_bytes"]:
        lacks.append(f"{memory / 2**30:,.1f} GiB of memory ({room['memory_bytes'] / 2**30:,.1f} GiB is free)")
    if factor > 1 and factor * budget > room["seconds"]:
        lacks.append(f"`--budget {math.ceil(factor * budget)}`")
    if not lacks:
        return Sized(written(scale), factor)
    fitting = [each for each in _GROWING if memory_needed(CC.name, *size(each)) <= room["memory_bytes"]]
    smaller = max(fitting, default=1)
    if size(smaller)[0] >= least:
        return Sized(written(smaller))
    return Sized(written(smaller), 1, f"One that is, {written(scale)}, would need {' and '.join(lacks)}.")


def scaled(spec: str, scale: float | None) -> str:
    generator = parse_spec(spec)
    if scale in (None, 1) or generator is None:
        return spec
    return _spec_of(generator, round(generator.n * scale), round(generator.m * scale))


def _spec_of(generator: GeneratorSpec, n: int, m: int) -> str:
    n, m = max(2, n), max(1, m)
    if generator.kind == "road":
        m = min(m, road_capacity(n))
    seed = f",seed={generator.seed}" if generator.seed else ""
    return f"{generator.kind}:n={_with_suffix(n)},m={_with_suffix(m)}{seed}"


def _with_suffix(count: int) -> str:
    unit, suffix = (10**6, "M") if count >= 10**6 else (10**3, "k")
    return f"{count / unit:.10g}{suffix}" if count % (unit // 100) == 0 and count >= 1000 else str(count)
