"""Read a suite: a TOML file of named graphs and experiments."""

import dataclasses
import difflib
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from dsukernels.variants import VariantError, select_variants
from dsuprof.errors import InputError
from dsuprof.host.knee import BEYOND, INSIDE
from dsuprof.recording.plan.options import (
    ThreadCounts,
    contender_spec,
    name_and_file,
    parse_precision,
    parse_threads,
)
from dsuprof.recording.workloads import CC, workload_named

BUILT_IN = Path(__file__).parent / "suites"
DEFAULT_SUITE = "quick"
DEFAULT_REPEAT = 7

Count = Annotated[int, "from 1"]
Place = Annotated[str, "of the cache"]


@dataclass(frozen=True)
class SuiteGraph:
    spec: str
    paper_graph: str | None = None
    files: list[str] = field(default_factory=list)
    cache: Place | None = None
    """`inside` or `beyond`: the generator is resized if it would not lie there on this machine."""


@dataclass(frozen=True)
class Experiment:
    """Every combination of its workloads, graphs, variants and thread counts."""

    name: str
    workloads: list[str] = field(default_factory=lambda: [CC.name])
    graphs: list[str] = field(default_factory=list)
    variants: list[str] = field(default_factory=list)
    threads: ThreadCounts = field(default_factory=lambda: [1, "max"])
    simulate: bool = True
    simulate_only: bool = False
    simulate_threads: ThreadCounts = field(default_factory=list)
    machine: str = "host"
    simulate_if_probed: bool = True
    ranked: bool = True
    """Otherwise its graphs get a few rounds, and only show how traffic and time grow with size."""
    refine_from_threads: Count = 1
    """Its cells with fewer threads get only the first rounds, and at most one counted run."""
    count_from_threads: Count = 1
    """Its cells with fewer threads are timed, but neither counted nor replayed."""
    counted_runs: Count = 1
    fewest_rounds: Count = 1
    """Unless --repeat or --budget is given, its other cells get at least this many rounds."""

    @property
    def takes_traces(self) -> bool:
        """Then `graphs` names traces."""
        return any(workload_named(name).takes_traces for name in self.workloads)


@dataclass(frozen=True)
class Suite:
    name: str
    folder: Path
    """What the file names in it are relative to."""
    graphs: dict[str, SuiteGraph]
    experiments: list[Experiment]
    repeat: int = DEFAULT_REPEAT
    """With a precision or a budget, the rounds that every cell gets before any gets more."""
    precision: float | None = None
    budget: float | None = None
    seed: int = 0
    query_share: float = 0.5
    contenders: list[str] = field(default_factory=list)
    cflags: list[str] = field(default_factory=list)


# What TOML may give for a field of each type.
_KINDS: dict[object, tuple[str, Callable[[Any], bool]]] = {
    str: ("text", lambda value: isinstance(value, str)),
    str | None: ("text", lambda value: isinstance(value, str)),
    list[str]: ("a list of texts", lambda value: type(value) is list and {*map(type, value)} <= {str}),
    bool: ("true or false", lambda value: isinstance(value, bool)),
    int: ("a whole number", lambda value: type(value) is int),
    Count: ("a whole number from 1", lambda value: type(value) is int and value >= 1),
    float: ("a number", lambda value: type(value) in (int, float)),
    str | float: ("a percentage", lambda value: type(value) in (str, float)),
    Place | None: ("inside or beyond", lambda value: value in (INSIDE, BEYOND)),
    ThreadCounts: ("a list of thread counts", lambda value: isinstance(value, (list, str, int))),
    list: ("[[experiment]] tables", lambda value: type(value) is list and {*map(type, value)} <= {dict}),
}
_EXPERIMENT_KEYS = Experiment.__annotations__
_NUMBER_KEYS = {"repeat": int, "budget": float, "seed": int, "query_share": float}
_SUITE_KEYS = {"description": str, "precision": str | float, "experiment": list} | _NUMBER_KEYS
_SUITE_KEYS |= {"contenders": list[str], "cflags": list[str]}


def load_suite(name_or_file: str) -> Suite:
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    path = built_in.get(name_or_file, Path(name_or_file))
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        names = ", ".join(built_in)
        raise InputError(f"there is no suite {name_or_file!r}; give a TOML file or one of: {names}") from None
    except OSError as error:
        raise InputError(f"cannot read the suite {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"the suite {path} is not valid TOML: {error}") from error
    try:
        return _suite_from(table, path)
    except (InputError, VariantError) as error:
        raise InputError(f"suite {name_or_file}: {error}") from error


def _suite_from(table: dict[str, Any], path: Path) -> Suite:
    named = table.pop("graphs") if isinstance(table.get("graphs"), dict) else {}
    _check_keys(table, _EXPERIMENT_KEYS | _SUITE_KEYS, "the top level")
    graphs = {key: _graph_from(entry, f"[graphs.{key}]") for key, entry in named.items()}
    name = table.get("name", path.stem)
    defaults = {"graphs": list(graphs)} | {key: table[key] for key in _EXPERIMENT_KEYS if key in table}
    entries = table.get("experiment") or [{"name": name}]
    return Suite(
        name=name,
        folder=path.parent,
        graphs=graphs,
        contenders=[_beside(path.parent, spec) for spec in table.get("contenders", [])],
        cflags=table.get("cflags", []),
        precision=parse_precision(table["precision"]) if "precision" in table else None,
        experiments=[
            _experiment_from(defaults | {"name": f"experiment-{number}"} | entry)
            for number, entry in enumerate(entries, start=1)
        ],
        **{key: table[key] for key in _NUMBER_KEYS if key in table},
    )


def _beside(folder: Path, contender: str) -> str:
    """A file is looked for from the suite's folder. A module, or scipy, stays as it is."""
    name, file = name_and_file(contender)
    if (folder / file.partition(":")[0]).is_file():
        file = str(folder / file)
    return contender_spec(f"{name}={file}" if name else file)


def _graph_from(entry: object, where: str) -> SuiteGraph:
    if not isinstance(entry, dict) or "spec" not in entry:
        raise InputError(f'{where} needs a spec, such as spec = "road:n=1M"')
    _check_keys(entry, SuiteGraph.__annotations__, where)
    return SuiteGraph(**entry)


def _experiment_from(entry: dict[str, Any]) -> Experiment:
    where = f"experiment {entry['name']!r}"
    _check_keys(entry, _EXPERIMENT_KEYS, where)
    experiment = Experiment(**entry)
    return dataclasses.replace(
        experiment,
        variants=[variant.name for variant in select_variants(experiment.variants)],
        threads=parse_threads(experiment.threads, f"threads of {where}"),
        simulate_threads=parse_threads(experiment.simulate_threads, f"simulate_threads of {where}"),
    )


def _check_keys(table: Mapping[str, object], kinds: Mapping[str, object], where: str) -> None:
    for key, value in table.items():
        if key not in kinds:
            close = difflib.get_close_matches(key, kinds, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(kinds)}"
            raise InputError(f"unknown key {key!r} in {where}; {hint}")
        kind, accepts = _KINDS[kinds[key]]
        if not accepts(value):
            raise InputError(f"{key} in {where} must be {kind}, not {value!r}")
