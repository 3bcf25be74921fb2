"""`capture`: log the calls that a Python program makes to its union-find."""

import contextlib
import functools
import inspect
import numbers
import os
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import IO, Any
from unittest import mock

import numpy as np

from dsuprof.errors import InputError
from dsuprof.traces.records import END, FIND, LAST, MAGIC, NARROW, SAME_SET, SIZE, THREAD, UNION, WIDE, tag_of
from dsuprof.traces.trace import OPERATIONS

# Ids that are no indices are numbered from here on, and each further instance has a range of its own.
_FIRST_NAME, _INSTANCE_SHIFT = 1 << 31, 32
_OF_MANY_ROWS = {"union_many": UNION, "same_set_many": SAME_SET}


class _Caller(threading.local):
    is_inside = False
    """Calls that one method makes to another are not the program's."""
    number: int | None = None
    roots: tuple[int, ...] = ()
    """What its last two finds gave, the last one first."""


class _Writer:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock, self._process, self.caller = file, threading.Lock(), os.getpid(), _Caller()
        self._records = self._threads = self._writing_thread = 0
        self._names: dict[Hashable, int] = {}
        self._instances: dict[int, tuple[int, object]] = {}
        """Each is kept alive, so that no other gets its `id`."""
        file.write(MAGIC)
        file.flush()

    def log(self, sets: object, kind: int, operands: list[Any], result: Any = None) -> None:
        caller = self.caller
        with self._lock:
            if caller.number is None:
                caller.number, self._threads = self._threads, self._threads + 1
            if caller.number != self._writing_thread:
                self._writing_thread = caller.number
                self._write(THREAD, [caller.number])
            self._write(kind, [self._id(sets, each) for each in operands], caller.roots)
            if kind == FIND:
                caller.roots = self._id(sets, result), *caller.roots[:1]

    def end(self) -> None:
        with self._lock:
            self._write(END, [self._records])

    def _id(self, sets: object, element: Any) -> int:
        instance, _ = self._instances.setdefault(id(sets), (len(self._instances), sets))
        if not (isinstance(element, numbers.Integral) and 0 <= int(element) < _FIRST_NAME):
            element = _FIRST_NAME + self._names.setdefault(element, len(self._names))
        return instance << _INSTANCE_SHIFT | int(element)

    def _write(self, kind: int, ids: list[int], roots: tuple[int, ...] = ()) -> None:
        forms, written = [], b""
        for each in ids:
            if each in roots:
                forms.append(LAST + roots.index(each))
            else:
                forms.append(WIDE if each >> 32 else NARROW)
                written += each.to_bytes(8 if each >> 32 else 4, "little")
        if os.getpid() == self._process and not self._file.closed:
            self._file.write(bytes([tag_of(kind, *forms)]) + written)
            self._records += 1


@contextlib.contextmanager
def capture(sets: Any, path: str | os.PathLike[str], **methods: str) -> Iterator[Any]:
    """Within this block, log the calls to `sets` into a file for `dsuprof record --trace`.

    `sets` is a `UnionFind` or an object of your own, or a class, for all its instances. The methods `union`,
    `same_set`, `find` and `size` are logged. Give other names as keywords, as in `union="merge"`.
    """
    owner = sets if isinstance(sets, type) else type(sets)
    if unknown := methods.keys() - set(OPERATIONS):
        raise InputError(f"{min(unknown)!r} is not an operation; they are {', '.join(OPERATIONS)}")
    for operation, name in ({"union": "union"} | methods).items():
        if not callable(getattr(owner, name, None)):
            raise InputError(f'{owner.__name__} has no method {name}; name its own, as in {operation}="..."')
    kinds = {methods.get(operation, operation): kind for kind, operation in enumerate(OPERATIONS, UNION)}
    with contextlib.ExitStack() as stack:
        try:
            writer = _Writer(stack.enter_context(open(path, "wb")))
        except OSError as error:
            raise InputError(f"cannot write the trace {os.fspath(path)}: {error.strerror}") from error
        stack.callback(writer.end)
        for name, kind in (_OF_MANY_ROWS | kinds).items():
            if callable(method := getattr(owner, name, None)):
                logging = _logging(method, kind, name in _OF_MANY_ROWS, sets, writer)
                try:
                    stack.enter_context(mock.patch.object(owner, name, logging))
                except TypeError:
                    cause = "its methods cannot be replaced; capture a subclass of it"
                    raise InputError(f"cannot capture {owner.__name__}: {cause}") from None
        yield sets


def _logging(method: Any, kind: int, takes_rows: bool, watched: Any, writer: _Writer) -> Callable[..., Any]:
    unites_many = kind == UNION and inspect.isfunction(method) and inspect.getfullargspec(method).varargs

    @functools.wraps(method)
    def logged(sets: object, *arguments: Any, **keywords: Any) -> Any:
        if writer.caller.is_inside or not (isinstance(watched, type) or sets is watched):
            return method(sets, *arguments, **keywords)
        writer.caller.is_inside = True
        try:
            result = method(sets, *arguments, **keywords)
        finally:
            writer.caller.is_inside = False
        given = arguments
        if keywords:
            given = inspect.signature(method).bind(sets, *arguments, **keywords).args[1:]
        if takes_rows:
            rows = np.asarray(given[0]).tolist()
        elif unites_many:
            rows = [[given[0], other] for other in given[1:]]
        else:
            rows = [list(given[: 1 if kind in (FIND, SIZE) else 2])]
        # A `size()` without an element asks about something else.
        for operands in filter(None, rows):
            writer.log(sets, kind, operands, result)
        return result

    return logged
