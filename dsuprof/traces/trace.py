"""The one in-memory form of a trace, which is what the kernels run."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

OPERATIONS = ("union", "same_set", "find", "size")
"""In the order of their numbers in `Trace.kinds`."""


@dataclass(eq=False)
class Trace:
    """Operations on the elements 0 .. n-1. Those of each thread are consecutive, and in their order."""

    n: int
    kinds: np.ndarray = field(repr=False)  # (m,) uint8
    # (m, 2) int32. The operand -k is the result of the find k rows before.
    operands: np.ndarray = field(repr=False)
    # The first row of each thread, and then m.
    starts: list[int]
    name: str = "trace"
    generated: bool = False
    # What the reader assumed or skipped, for the user to see.
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def threads(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of each operation."""
        return {name: int(np.count_nonzero(self.kinds == kind)) for kind, name in enumerate(OPERATIONS)}

    @property
    def references(self) -> int:
        """How many operations use the result of a find."""
        return int(np.count_nonzero((self.operands[:, 0] | self.operands[:, 1]) < 0))

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.n},{self.starts}".encode())
        digest.update(self.kinds.data)
        digest.update(self.operands.reshape(-1).data)
        return digest.hexdigest()[:32]


def save_trace(trace: Trace, path: str | os.PathLike[str]) -> None:
    """For the way to a worker. It is no format for users."""
    with open(path, "wb") as file:
        np.savez(file, n=trace.n, kinds=trace.kinds, operands=trace.operands, starts=trace.starts)


def open_saved_trace(path: str | os.PathLike[str]) -> Trace:
    with np.load(path) as saved:
        return Trace(int(saved["n"]), saved["kinds"], saved["operands"], saved["starts"].tolist())
