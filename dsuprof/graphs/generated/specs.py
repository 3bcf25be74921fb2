"""Generator specs such as `random:n=2.5M,m=30M,seed=7`."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from dsuprof.errors import InputError
from dsuprof.graphs.generated.road import road_capacity
from dsuprof.graphs.limits import check_vertex_limit

# The default edge count, near that of the graphs each generator stands in for.
EDGES_PER_VERTEX = {"random": 12.0, "road": 1.2, "powerlaw": 8.75, "contention": 2.25}
# The default element count of those that generate a trace.
TRACE_GENERATORS = {"labelling": 4_000_000, "kruskal": 1_000_000, "unification": 2_000_000}
_SUFFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_COUNT = re.compile(r"((?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e\+?\d{1,2})?)([kmg]?)", re.ASCII)


@dataclass(frozen=True)
class GeneratorSpec:
    kind: str
    n: int
    m: int
    seed: int


def estimate_size(spec: str | os.PathLike[str]) -> tuple[int, int] | None:
    """The vertices and edges a generator spec will give, without generating. None for a file."""
    parsed = parse_spec(spec)
    return None if parsed is None else (parsed.n, parsed.m)


def parse_spec(spec: str | os.PathLike[str]) -> GeneratorSpec | None:
    """None when `spec` names a file. An existing file wins over a generator of the same name."""
    text = os.fspath(spec)
    if os.path.isfile(text):
        return None
    if text.strip().lower().partition(":")[0] in TRACE_GENERATORS and not os.path.isdir(text):
        raise InputError(f"{text} generates a program's operations, so give it to --trace")
    if not (kind := generator_named(text, EDGES_PER_VERTEX)):
        return None
    values = parse_settings(text)
    if "n" not in values:
        raise InputError(f"{text}: the vertex count n is missing, as in {kind}:n=1M")
    n = values["n"]
    if n < 1:
        raise InputError(f"{text}: n must be at least 1")
    check_vertex_limit(n, text)
    default_edges = round(n * EDGES_PER_VERTEX[kind]) if n > 1 else 0
    m = values.get("m", min(default_edges, road_capacity(n)) if kind == "road" else default_edges)
    if n == 1 and m:
        raise InputError(f"{text}: an edge needs two vertices")
    if kind == "road" and m > road_capacity(n):
        raise InputError(f"{text}: a road grid of {n:,} vertices has at most {road_capacity(n):,} edges")
    return GeneratorSpec(kind, n, m, values.get("seed", 0))


def generator_named(spec: str, known: Collection[str]) -> str | None:
    """None if it looks like the name of a file."""
    kind, _, settings = spec.strip().lower().partition(":")
    if kind in known:
        return kind
    if re.fullmatch(r"[\w-]+", kind) and re.match(r"\s*\w+\s*=", settings):
        raise InputError(
            f"{spec}: no such file, and no generator {kind!r}. The generators are {', '.join(known)}"
        )
    return None


def parse_settings(spec: str) -> dict[str, int]:
    values: dict[str, int] = {}
    settings = spec.lower().partition(":")[2]
    for setting in filter(str.strip, settings.split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in ("n", "m", "seed"):
            raise InputError(f"{spec}: unknown key {key!r}. The keys are n, m and seed, as in n=2.5M,m=30M")
        if key in values:
            raise InputError(f"{spec}: {key} is given twice")
        match = _COUNT.fullmatch(value.replace("_", ""))
        count = Fraction(match[1]) * _SUFFIXES[match[2]] if match else None
        if count is None or count.denominator != 1:
            raise InputError(
                f"{spec}: {key} must be a whole number, not negative, such as 5000, 690k, 2.5M or 1G; "
                f"got {value!r}"
            )
        values[key] = int(count)
    return values
