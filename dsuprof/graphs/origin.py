"""Where a graph comes from, as its errors and notes name it."""

from dataclasses import dataclass, field

from dsuprof.errors import InputError
from dsuprof.graphs.advice import NoRows, Option, Phrase, Refusal
from dsuprof.graphs.calls import POINTER, are_mostly_loops
from dsuprof.graphs.graph import Graph, WeightCandidate
from dsuprof.graphs.ids.relabel import with_sides_apart
from dsuprof.graphs.options import ReadOptions


@dataclass
class Origin:
    name: str
    options: ReadOptions
    notes: list[str] = field(default_factory=list, kw_only=True)
    # An object is only ever given from Python, and its ids are matched as Python matches them.
    in_memory: bool = field(default=False, kw_only=True)
    # Set where the content says that its two columns are different sets of ids.
    says_bipartite: bool = field(default=False, kw_only=True)
    # And where it says that each row is one edge, by giving their number.
    counts_edges: bool = field(default=False, kw_only=True)
    # What the reader found out about a table: the columns that it reads, and the weight's type and rivals.
    columns_read: set[int] = field(default_factory=set, kw_only=True)
    weight_type: str = field(default="float64", kw_only=True)
    weight_candidates: tuple[WeightCandidate, ...] = field(default=(), kw_only=True)

    @property
    def bipartite(self) -> bool:
        return self.says_bipartite if self.options.bipartite is None else self.options.bipartite

    def finished(self, graph: Graph, name: str) -> Graph:
        if self.bipartite and graph.left_side is None:
            graph = with_sides_apart(graph, self.name)
        if are_mostly_loops(graph.edges):
            self.note(None, f"most of its edges are self-loops, which join nothing. {POINTER}")
        graph.name, graph.notes = name, tuple(self.notes)
        graph.weight_type, graph.weight_candidates = self.weight_type, self.weight_candidates
        return graph

    def require_one_set(self, what: str) -> None:
        if self.options.bipartite:
            raise self.error(None, f"{what} has one set of vertices, so it takes no ", Option("bipartite"))

    def no_rows(self, *cause: Phrase) -> InputError:
        return NoRows(*self.error(None, "there are no edges in it", *cause).args)

    def error(self, line: int | None, *cause: Phrase) -> InputError:
        return self._refusal(f"{self.place(line)}: ", cause)

    def row_error(self, index: int, *cause: Phrase) -> InputError:
        position = f" (position {index})" if self.in_memory else ""
        return self._refusal(f"{self.name}, row {index + 1}{position}: ", cause)

    def note(self, line: int | None, *remark: Phrase) -> None:
        self.notes.append(str(self.error(line, *remark)))

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def _refusal(self, place: str, cause: tuple[Phrase, ...]) -> InputError:
        if self.in_memory:
            return InputError(
                place + "".join(each if isinstance(each, str) else each.in_python() for each in cause)
            )
        return Refusal(place, *cause)
