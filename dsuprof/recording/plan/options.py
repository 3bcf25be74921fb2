"""What a user asked `record` to measure, and the command that asks for it again."""

import dataclasses
import math
import numbers
import os
import re
import shlex
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.options import ReadOptions
from dsuprof.options import flags_of, option
from dsuprof.recording.plan.in_memory import InMemory, graph_spec, is_one_graph, trace_spec
from dsuprof.recording.store.format import EACH_HOST, LOCAL, SHARED

MAX_THREADS = 4096
ThreadCounts = list[int | str]
"""Numbers, "max" and "sweep". Each host resolves the words for itself."""

NAMED = re.compile(r"([^-=/:][^=/:]*)=(.*)", re.S)

_LONGEST_TIME_LIMIT = 10**7


@dataclass(frozen=True)
class Options:
    """The options that decide a plan. None leaves the choice to the suite."""

    suite: str | None = option("--suite", "NAME|FILE", "quick (the default), paper, trace, or a TOML file.")
    scale: float | None = option("--scale", "F", "Multiply the size of generated graphs.", float)
    data: str | None = option("--data", "DIR", "A folder with the real graphs that the suite names.")
    graphs: list[str] | None = option(
        "--graph",
        "SPEC",
        "A file, - for standard input, or a generator like road:n=14M. Repeatable.",
        list[str],
    )
    traces: list[str] | None = option(
        "--trace",
        "SPEC",
        "A program's operations: a captured file, a table op,u,v, or labelling, kruskal or unification. "
        "Repeatable.",
        list[str],
    )
    reading: dict[str, Any] | None = None
    """Keywords of `read_graph`, for every file."""
    variants: list[str] | None = option(
        "--variant", "NAME", "A variant, a glob, or auto. Repeatable.", list[str]
    )
    contenders: list[str] | None = option(
        "--contender",
        "SPEC",
        "Your own union-find: mine.c, .cpp or .rs, ./mine.so, mine.py:Mine, or scipy. NAME=FILE names it. "
        "Repeatable.",
        list[str],
    )
    cflags: list[str] | None = option(
        "--cflags",
        "FLAGS",
        "For the compiler of a source contender. NAME=FLAGS is for one alone. Repeatable.",
        list[str],
    )
    baseline: str | None = option(
        "--baseline", "NAME", "The variant or contender that you have now. Ratios are given against it."
    )
    question: str | None = option(
        "--question", "NAME", "What the report opens with: fastest (the default), or layouts."
    )
    workloads: list[str] | None = option(
        "--workload", "NAME", "For graphs: cc (the default) or boruvka. Repeatable.", list[str]
    )
    threads: ThreadCounts | None = option(
        "--threads", "LIST", "Such as 1,2,max, or sweep for 1,2,4..max. Default: 1,max."
    )
    precision: float | None = option(
        "--precision", "PERCENT", "Measure until the ratios are this tight. Default: 3%."
    )
    budget: float | None = option(
        "--budget",
        "SECONDS",
        "Or until this much time is spent. Default: 2 minutes for the quick suite.",
        float,
    )
    repeat: int | None = option("--repeat", "N", "Take exactly N timed samples of each cell instead.", int)
    whole_runs: bool | None = option("--whole-runs", None, "Never take samples in slices.", bool)
    seed: int | None = option("--seed", "S", "Seeds the edge order, priorities and rounds. Default: 0.", int)
    order: str | None = option(
        "--order", "NAME", "Of the edges: shuffled (the default), or file to keep theirs."
    )
    query_share: float | None = option(
        "--query-share", "F", "The share of cc's edges that are SameSet. Default: 0.5.", float
    )
    events: list[str] | None = option("--event", "E", "A further perf event. Repeatable.", list[str])
    placement: str | None = option(
        "--placement", "NAME", "Threads over sockets: compact (the default) or spread."
    )
    pages: str | None = option(
        "--pages", "NAME", "Memory over NUMA nodes: local (the default), interleave, first or system."
    )
    simulate: bool | None = option(
        "--simulate/--no-simulate", None, "Also run each cell through the cache model (the default).", bool
    )
    simulate_only: bool = option("--simulate-only", None, "Simulate, and take no timings.", bool, False)
    simulate_threads: ThreadCounts | None = option(
        "--simulate-threads", "LIST", "Thread counts to simulate, such as 1,8,36,144."
    )
    machine: str | None = option(
        "--machine", "NAME", "What to simulate: host, or a preset like xeon-gold-6150."
    )

    def given(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        values = dataclasses.asdict(self)
        return {name: value for name, value in values.items() if value is not defaults[name]}

    def command(self, *extra: str) -> str:
        words = ["dsuprof", "record"]
        given = self.given()
        given |= given.pop("reading", {})
        if self.precision:
            given["precision"] = f"{100 * self.precision:g}%"
        flags = flags_of(Options, ReadOptions)
        for name, value in given.items():
            if name not in flags:  # a keyword that only Python has
                continue
            spelling = flags[name].spelling
            if flags[name].repeated:
                words += [word for item in value for word in (spelling, item)]
            elif isinstance(value, bool):
                words.append(spelling.split("/")[not value])
            else:
                words += [spelling, ",".join(map(str, value)) if isinstance(value, list) else str(value)]
        return printable(shlex.join([*words, *extra]))


@dataclass(frozen=True)
class Launch:
    """Where and how a plan runs. Unlike its options, these may change when it is resumed."""

    out: Path | None = option(
        "--out", "DIR", "The recording's folder. Default: a new one under reports/.", Path
    )
    resume: bool = option("--resume", None, "Complete the recording in --out.", bool, False)
    cluster: str | None = option("--cluster", "ADDRESS", "Run on this Dask scheduler.")
    each_host: bool = option("--each-host", None, "Run the whole plan on every host.", bool, False)
    time_limit: float | None = option(
        "--time-limit", "SECONDS", "Count a run that takes longer than this as failed.", float
    )

    def __post_init__(self) -> None:
        if self.out is not None:
            object.__setattr__(self, "out", Path(self.out))
        elif self.resume:
            raise InputError("--resume needs the recording's folder: --out DIR")
        if self.each_host and not self.cluster:
            raise InputError("--each-host needs --cluster ADDRESS")
        check_time_limit(self.time_limit)

    @property
    def mode(self) -> str:
        return EACH_HOST if self.each_host else SHARED if self.cluster else LOCAL


def make_options(**given: Any) -> Options:
    """Options from the forms that users type: single values for lists, paths, "1,2,max"."""
    values = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() & {name for name, flag in flags_of(Options).items() if flag.repeated}:
        one = isinstance(values[name], (str, os.PathLike, type))
        # An array or a table is one graph, although it can be iterated over.
        one |= name in ("graphs", "traces") and is_one_graph(values[name])
        values[name] = [values[name]] if one else list(values[name])
        if not values[name] and name not in ("events", "contenders", "cflags"):
            raise InputError(f"no {name} were given")
    for name in values.keys() & {"suite", "data"}:
        values[name] = shorten_path(values[name])
    for name in values.keys() & {"threads", "simulate_threads"}:
        values[name] = parse_threads(values[name], f"--{name.replace('_', '-')}")
    for name in values.keys() & {"repeat", "seed"}:
        if not isinstance(values[name], numbers.Integral):
            raise InputError(f"{name} must be a whole number, not {values[name]!r}")
        values[name] = int(values[name])
    if "precision" in values:
        values["precision"] = parse_precision(values["precision"])
    if "budget" in values:
        check_budget(values["budget"])
    values["reading"] = {key: value for key, value in values.get("reading", {}).items() if value is not None}
    for name, spec_of in (("graphs", graph_spec), ("traces", trace_spec)):
        specs = (spec_of(each, values["reading"]) for each in values.get(name, []))
        values[name] = [spec if isinstance(spec, InMemory) else shorten_path(spec) for spec in specs]
    values["contenders"] = [contender_spec(each) for each in values.get("contenders", [])]
    may_be_empty = (
        "graphs",
        "traces",
        "contenders",
        "cflags",
        "reading",
        "events",
        "simulate_only",
        "whole_runs",
    )
    return Options(**{name: value for name, value in values.items() if value or name not in may_be_empty})


def contender_spec(given: Any) -> str:
    if isinstance(given, type):
        return InMemory.of(f"python:{given.__name__}", given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"a contender is a path, 'mine.py:Mine' or a class, not a {type(given).__name__} object"
        )
    name, file = name_and_file(os.fspath(given))
    if os.path.isabs(file) and Path(file).is_relative_to(Path.cwd()):
        file = os.path.join(".", Path(file).relative_to(Path.cwd()))
    return f"{name}={file}" if name else file


def name_and_file(spec: str) -> tuple[str, str]:
    """Of NAME=FILE. The name is empty if there is none, or if a file has all that for its name."""
    match = NAMED.fullmatch(spec)
    if not match or os.path.isfile(spec) or os.path.isfile(spec.rpartition(":")[0]):
        return "", spec
    return match[1], match[2]


def parse_precision(given: str | float) -> float:
    """`3%` and 0.03 are the same. A bare 3 is too: nobody asks for 300%."""
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    share = number / 100 if text.endswith("%") or number >= 1 else number
    if not 0 < share < 1:
        raise InputError(f"--precision takes a percentage between 0 and 100, such as 3%, not {given!r}")
    if share == number >= 0.1:
        text = f"a precision of {text} is read as {100 * share:g}%; write {text}% if that was meant"
        warnings.warn(text, UserWarning, stacklevel=2)
    return share


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not 0.001 <= seconds <= _LONGEST_TIME_LIMIT:
        raise InputError(f"--time-limit must be from 0.001 to {_LONGEST_TIME_LIMIT:,} seconds")


def check_budget(seconds: float) -> None:
    if not (isinstance(seconds, numbers.Real) and 0 < float(seconds) < math.inf):
        raise InputError(f"--budget must be a number of seconds above 0, not {seconds!r}")


def printable(text: str) -> str:
    """A file name that is not UTF-8 cannot go into a table or a page as it is."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def shorten_path(spec: str | os.PathLike[str]) -> str:
    """A path under the working folder made relative, since recordings get shared."""
    path = Path(spec)
    if not (path.is_absolute() and path.is_relative_to(Path.cwd())):
        return os.fspath(spec)
    relative = str(path.relative_to(Path.cwd()))
    could_be_misread = relative.startswith("-") or ":" in relative or "." not in relative
    return os.path.join(".", relative) if could_be_misread else relative


def parse_threads(counts: int | str | Sequence[int | str], what: str) -> ThreadCounts:
    items = counts.split(",") if isinstance(counts, str) else counts
    parsed: ThreadCounts = []
    for item in items if isinstance(items, Iterable) else [items]:
        word = str(item).strip()
        if word in ("max", "sweep"):
            parsed.append(word)
        elif word.isdecimal() and len(word) < 10 and 1 <= int(word) <= MAX_THREADS:
            parsed.append(int(word))
        else:
            raise InputError(
                f"{what}: {word!r} is not a thread count; give numbers from 1 to {MAX_THREADS}, "
                "max or sweep, such as 1,2,max"
            )
    return list(dict.fromkeys(parsed))


def resolve_threads(counts: ThreadCounts, cpus: int) -> list[int]:
    words = {"max": [cpus], "sweep": [*(2**power for power in range(cpus.bit_length())), cpus]}
    return sorted({n for count in counts for n in (words[count] if isinstance(count, str) else [count])})
