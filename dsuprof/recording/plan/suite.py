"""Read a suite: a TOML file of named graphs and experiments."""

import dataclasses
import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsukernels.variants import VariantError, select_variants
from dsuprof.errors import InputError
from dsuprof.host.knee import BEYOND, INSIDE
from dsuprof.recording.plan.options import ThreadCounts, parse_precision, parse_threads

BUILT_IN = Path(__file__).parent / "suites"
DEFAULT_SUITE = "quick"
DEFAULT_REPEAT = 7


@dataclass(frozen=True)
class SuiteGraph:
    spec: str
    paper_graph: str | None = None
    files: list[str] = field(default_factory=list)
    cache: str | None = None
    """`inside` or `beyond`: the generator is resized if it would not lie there on this machine."""


@dataclass(frozen=True)
class Experiment:
    """Every combination of its workloads, graphs, variants and thread counts."""

    name: str
    workloads: list[str] = field(default_factory=lambda: ["cc"])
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
    refine_from_threads: int = 1
    """Its cells with fewer threads get only the first rounds, and one counted run."""
    counted_runs: int = 1
    fewest_rounds: int = 1
    """Unless --repeat or --budget is given, its other cells get at least this many rounds."""


@dataclass(frozen=True)
class Suite:
    name: str
    description: str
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


_KINDS: dict[str, Any] = {
    "text": lambda value: isinstance(value, str),
    "a list of texts": lambda value: isinstance(value, list) and all(isinstance(v, str) for v in value),
    "true or false": lambda value: isinstance(value, bool),
    "a whole number": lambda value: type(value) is int,
    "a whole number from 1": lambda value: type(value) is int and value >= 1,
    "a number": lambda value: type(value) in (int, float),
    "a percentage": lambda value: type(value) in (str, float),
    "inside or beyond": lambda value: value in (INSIDE, BEYOND),
    "a list of thread counts": lambda value: isinstance(value, (list, str, int)),
    "[[experiment]] tables": lambda value: isinstance(value, list) and all(type(v) is dict for v in value),
}
_GRAPH_KEYS = {"spec": "text", "paper_graph": "text", "files": "a list of texts", "cache": "inside or beyond"}
_EXPERIMENT_KEYS = {
    "name": "text",
    "workloads": "a list of texts",
    "graphs": "a list of texts",
    "variants": "a list of texts",
    "threads": "a list of thread counts",
    "simulate": "true or false",
    "simulate_only": "true or false",
    "simulate_threads": "a list of thread counts",
    "machine": "text",
    "simulate_if_probed": "true or false",
    "ranked": "true or false",
    "refine_from_threads": "a whole number from 1",
    "counted_runs": "a whole number from 1",
    "fewest_rounds": "a whole number from 1",
}
_SUITE_KEYS = {
    "name": "text",
    "description": "text",
    "repeat": "a whole number",
    "precision": "a percentage",
    "budget": "a number",
    "seed": "a whole number",
    "query_share": "a number",
    "experiment": "[[experiment]] tables",
}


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
        description=table.get("description", ""),
        folder=path.parent,
        graphs=graphs,
        precision=parse_precision(table["precision"]) if "precision" in table else None,
        experiments=[
            _experiment_from(defaults | {"name": f"experiment-{number}"} | entry)
            for number, entry in enumerate(entries, start=1)
        ],
        **{key: table[key] for key in ("repeat", "budget", "seed", "query_share") if key in table},
    )


def _graph_from(entry: object, where: str) -> SuiteGraph:
    if not isinstance(entry, dict) or "spec" not in entry:
        raise InputError(f'{where} needs a spec, such as spec = "road:n=1M"')
    _check_keys(entry, _GRAPH_KEYS, where)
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


def _check_keys(table: Mapping[str, object], kinds: Mapping[str, str], where: str) -> None:
    for key, value in table.items():
        if key not in kinds:
            close = difflib.get_close_matches(key, kinds, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(kinds)}"
            raise InputError(f"unknown key {key!r} in {where}; {hint}")
        if not _KINDS[kinds[key]](value):
            raise InputError(f"{key} in {where} must be {kinds[key]}, not {value!r}")
