"""A refusal suggests only options that get the file read: each is tried before it is offered."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.options import ReadOptions, column_list

# A file may need a second option once it has the first.
_MOST_STEPS = 2


class Option:
    """Names an option, or sets it, in the reader's own terms: as a flag, or as a keyword of `read_graph`."""

    def __init__(self, option: str, value: Any = None) -> None:
        self.option, self.value = option, value

    def __str__(self) -> str:
        flag = self.option.replace("_", "-")
        if self.value is False:
            return f"--no-{flag}"
        if self.value is None or self.value is True:
            return f"--{flag}"
        return f"--{flag} '{self.value}'" if self.option == "comments" else f"--{flag} {self.value}"

    def in_python(self) -> str:
        value = f'"{self.value}"' if isinstance(self.value, str) else "" if self.value is None else self.value
        return f"{self.option}={value}"


class Suggestion(Option):
    """One option, and when to pass it. As text, it is a sentence to add to another."""

    def __init__(self, condition: str, **keyword: Any) -> None:
        super().__init__(*next(iter(keyword.items())))
        self.condition = condition

    def __str__(self) -> str:
        return f". {self.condition}, pass {super().__str__()}"

    def in_python(self) -> str:
        return f". {self.condition}, pass {super().in_python()}"

    def followed(self, options: ReadOptions) -> ReadOptions:
        value: Any = column_list(self.value) if self.option == "columns" else self.value
        return replace(options, **{self.option: value})


Phrase = str | Option
Remark = tuple[Phrase, ...]


class Refusal(InputError):
    """Its arguments are phrases, which make its message."""

    def __str__(self) -> str:
        return "".join(map(str, self.args))


class NoRows(Refusal):
    """A sound table with nothing under its header."""


def without_advice(error: InputError) -> Remark:
    return tuple(each for each in error.args if not isinstance(each, Suggestion))


def without_failing_advice(
    error: InputError, options: ReadOptions, read: Callable[[ReadOptions], object], steps: int = _MOST_STEPS
) -> Refusal:
    def helps(suggestion: Suggestion) -> bool:
        followed = options
        try:
            if (followed := suggestion.followed(options)) != options:
                read(followed)
        except InputError as next_error:
            rest = without_failing_advice(next_error, followed, read, steps - 1).args if steps > 1 else ()
            return any(isinstance(each, Suggestion) for each in rest)
        return followed != options

    kind = type(error) if isinstance(error, Refusal) else Refusal
    return kind(*(each for each in error.args if not isinstance(each, Suggestion) or helps(each)))
