"""A refusal suggests only options that get the file read: each is tried before it is offered."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dsuprof.errors import InputError
from dsuprof.graphs.options import ReadOptions, column_list

# A file may need a second option once it has the first.
_MOST_STEPS = 2


class Suggestion:
    """One keyword of `read_graph`, and when to pass it. As text, it is a sentence to add to another."""

    def __init__(self, condition: str, **keyword: Any) -> None:
        self.condition = condition
        ((self.option, self.value),) = keyword.items()

    def __str__(self) -> str:
        if self.option == "header":
            return f". {self.condition}, pass --{'' if self.value else 'no-'}header"
        value = f"'{self.value}'" if self.option == "comments" else self.value
        return f". {self.condition}, pass --{self.option.replace('_', '-')} {value}"

    def followed(self, options: ReadOptions) -> ReadOptions:
        value: Any = column_list(self.value) if self.option == "columns" else self.value
        return replace(options, **{self.option: value})


Phrase = str | Suggestion


class Refusal(InputError):
    """Its arguments are phrases, which make its message."""

    def __str__(self) -> str:
        return "".join(map(str, self.args))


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

    return Refusal(*(each for each in error.args if not isinstance(each, Suggestion) or helps(each)))
