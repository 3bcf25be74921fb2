"""Where a graph comes from, as its errors and notes name it."""

from dataclasses import dataclass, field

from dsuprof.errors import InputError
from dsuprof.graphs.advice import Phrase, Refusal
from dsuprof.graphs.options import ReadOptions, as_keywords


@dataclass
class Origin:
    name: str
    options: ReadOptions
    notes: list[str] = field(default_factory=list, kw_only=True)
    # An object is only ever given from Python, and its ids are matched as Python matches them.
    in_memory: bool = field(default=False, kw_only=True)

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
            return InputError(place + as_keywords("".join(map(str, cause))))
        return Refusal(place, *cause)
