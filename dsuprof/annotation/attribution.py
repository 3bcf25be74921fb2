"""Charge the samples of the timed kernels to the lines of the algorithm."""

import bisect
import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import dsukernels
from dsukernels.native.line_tables import SourceFrame, Stack
from dsuprof.annotation.debug_builds import SampledKernel
from dsuprof.annotation.instructions import disassemble, match, run_before
from dsuprof.annotation.sampler import Capture

KERNELS = Path(dsukernels.__file__).absolute().parent
# Their steps do an access or decode a word for the line that calls them.
_ACCESSORS = (
    "algorithms/memory.py",
    "algorithms/layouts.py",
    "forest/pairs.py",
    "workloads/boruvka_arrays.py",
    "native/",
    "instrumentation/",
)


class CodeCheck(NamedTuple):
    """The bytes that were sampled, against those of the debug build, which the JSON calls the twin."""

    kernel: str
    identical: bool
    sampled_bytes: int
    sampled_sha256: str
    twin_bytes: int
    twin_sha256: str
    instructions: int
    matched_instructions: int


class Spot(NamedTuple):
    """An instruction, and where it came from."""

    kernel: str
    offset: int
    text: str
    callers: Stack
    """The algorithm's lines that led here, ending with the one that is charged. Empty if there is none."""
    accessor: str | None


@dataclass
class Attribution:
    checks: list[CodeCheck] = field(default_factory=list)
    counts: Counter[Spot] = field(default_factory=Counter)
    weights: Counter[Spot] = field(default_factory=Counter)
    uncorrected_weight: int = 0
    """Of samples that have skid, and stay where they landed."""


def is_algorithm(position: SourceFrame) -> bool:
    path = Path(position.file)
    return path.is_relative_to(KERNELS) and not path.relative_to(KERNELS).as_posix().startswith(_ACCESSORS)


def attribute(capture: Capture, is_charged: Callable[[SourceFrame], bool] = is_algorithm) -> Attribution:
    result = Attribution()
    for kernel in sorted(capture.kernels, key=lambda kernel: kernel.name):
        _add_kernel(result, kernel, capture, is_charged)
    return result


def _add_kernel(
    result: Attribution, kernel: SampledKernel, capture: Capture, is_charged: Callable[[SourceFrame], bool]
) -> None:
    code, debug = kernel.code, kernel.debug_build
    instructions = disassemble(code)
    texts = {each.offset: each.text for each in instructions}
    offsets, before = list(texts), run_before(instructions)
    in_debug = match(instructions, instructions if code == debug.code else disassemble(debug.code))
    sizes = (*_size_and_hash(code), *_size_and_hash(debug.code))
    result.checks.append(CodeCheck(kernel.name, code == debug.code, *sizes, len(offsets), len(in_debug)))
    for address, count in capture.samples.counts.items():
        if not 0 <= address - kernel.address < len(code):
            continue
        at = offsets[bisect.bisect(offsets, address - kernel.address) - 1]
        weight = capture.samples.weights[address]
        if not capture.event.precise:
            result.uncorrected_weight += 0 if at in before else weight
            at = before.get(at, at)
        stack = debug.stacks[in_debug[at]] if at in in_debug else ()
        callers = tuple(each for each in stack if each.line and is_charged(each))
        called = stack[stack.index(callers[-1]) + 1 :] if callers else ()
        spot = Spot(kernel.name, at, texts[at], callers, called[0].function if called else None)
        result.counts[spot] += count
        result.weights[spot] += weight


def _size_and_hash(code: bytes) -> tuple[int, str]:
    return len(code), hashlib.sha256(code).hexdigest()
