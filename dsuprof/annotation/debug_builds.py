"""The debug builds of sampled kernels. Compiling one takes seconds, so they are kept in the cache folder."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from dsukernels.native.line_tables import SourceFrame, Stack, compile_debug_builds, source_stacks
from dsukernels.native.machine_code import MachineCode
from dsuprof.files import replacing
from dsuprof.graphs.cache import cache_folder, limit_bytes


class DebugBuild(NamedTuple):
    """A kernel compiled again with line tables, which give a stack for each byte."""

    code: bytes
    stacks: list[Stack]


class SampledKernel(NamedTuple):
    name: str
    address: int
    code: bytes
    debug_build: DebugBuild


def debug_builds_of(kernels: list[tuple[Any, Any, MachineCode]]) -> list[DebugBuild]:
    """For each kernel, its signature and its timed code."""
    paths = [_entry(kernel, timed) for kernel, _, timed in kernels]
    builds = {path: build for path in paths if (build := _fetch(path))}
    lacking = {path: each[:2] for path, each in zip(paths, kernels, strict=True) if path not in builds}
    for path, compiled in zip(lacking, compile_debug_builds(list(lacking.values())), strict=True):
        builds[path] = DebugBuild(compiled.code, source_stacks(compiled))
        _store(path, builds[path])
    return [builds[path] for path in paths]


def _entry(kernel: Any, timed: MachineCode) -> Path:
    # A kernel's name holds its build and the hash of the sources.
    key = ascii((kernel.py_func.__name__, kernel.py_func.__code__.co_filename, timed.code))
    return cache_folder().with_name("lines") / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.json"


def _fetch(path: Path) -> DebugBuild | None:
    try:
        code, distinct, indices = json.loads(path.read_bytes())
        stacks = [tuple(SourceFrame(*frame) for frame in stack) for stack in distinct]
        return DebugBuild(bytes.fromhex(code), [stacks[index] for index in indices])
    except (OSError, ValueError, TypeError, IndexError):  # absent or damaged
        return None


def _store(path: Path, build: DebugBuild) -> None:
    if not limit_bytes():
        return
    places = {stack: place for place, stack in enumerate(dict.fromkeys(build.stacks))}
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps([build.code.hex(), [*places], [places[s] for s in build.stacks]]))
