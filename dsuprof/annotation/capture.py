"""What the worker brings back from sampling."""

from typing import NamedTuple

from dsukernels.native.line_tables import Stack
from dsuprof.counters.sampling import Event, Samples


class DebugBuild(NamedTuple):
    """A kernel compiled again with line tables."""

    code: bytes
    stacks: list[Stack]
    """One for each byte."""


class SampledKernel(NamedTuple):
    name: str
    address: int
    code: bytes
    debug_build: DebugBuild


class Capture(NamedTuple):
    event: Event
    samples: Samples
    kernels: list[SampledKernel]
