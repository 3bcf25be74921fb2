"""Compile a kernel again with line tables, and read from them where each byte of code came from.

Numba's `debug=True` also keeps variables alive and in memory, which changes the code. This debug build gets
source positions and nothing else, and LLVM means those to have no effect on the code that it generates.
"""

import functools
import io
import itertools
import os
from typing import Any, NamedTuple
from unittest import mock

from elftools.elf.elffile import ELFFile

from dsukernels.native.compiling import uncached_kernel
from dsukernels.native.machine_code import MachineCode, compiled_functions, machine_code


class SourceFrame(NamedTuple):
    file: str
    line: int
    """0 where LLVM merged the code of several lines."""
    function: str


Stack = tuple[SourceFrame, ...]
"""The kernel first, then each step that was inlined into the one before."""


def _positions_only(builder: Any) -> type:
    class PositionsOnly(builder):
        def initialize(self) -> None:
            self.emission_kind = "LineTablesOnly"
            # Finding a node that exists already is slow, and every statement asks for one.
            self._di_location: Any = functools.cache(super()._di_location)
            super().initialize()

        def mark_variable(self, *arguments: Any, **keywords: Any) -> None:
            pass

        def _di_subroutine_type(self, *arguments: Any) -> Any:
            return self.module.add_debug_info("DISubroutineType", {"types": self.module.add_metadata([])})

    return PositionsOnly


class _WithoutUnwinding(ELFFile):
    """pyelftools cannot apply the relocations of `.eh_frame` in code compiled for a JIT."""

    def get_section_by_name(self, name: str) -> Any:
        return None if name == ".eh_frame" else super().get_section_by_name(name)


def compile_debug_builds(kernels: list[tuple[Any, Any]]) -> list[MachineCode]:
    """For each (kernel, signature). Compile nothing afterwards: the steps keep their line tables."""
    from numba.core import debuginfo  # private, so only those who need it may fail on it

    for step in compiled_functions()[1]:
        step._reset_overloads()
    builds = []
    with mock.patch.object(debuginfo, "DummyDIBuilder", _positions_only(debuginfo.DIBuilder)):
        for kernel, signature in kernels:
            build = uncached_kernel(kernel.py_func)
            build.compile(signature)
            builds.append(machine_code(build.overloads[signature]))
    return builds


def source_stacks(build: MachineCode) -> list[Stack]:
    """One for each byte of the code."""
    dwarf: Any = _WithoutUnwinding(io.BytesIO(build.object_file)).get_dwarf_info()
    for unit in dwarf.iter_CUs():
        # LLVM gives a function an entry of its own only if something was inlined into it.
        for entry in (*unit.get_top_DIE().iter_children(), unit.get_top_DIE()):
            if _ranges(entry) == [(build.start, build.start + len(build.code))]:
                return _stacks_of(entry, build.start, len(build.code))
    raise LookupError("the compiler gave no line table for the kernel")


def _stacks_of(function: Any, start: int, size: int) -> list[Stack]:
    program = function.dwarfinfo.line_program_for_CU(function.cu)
    folders = [function.cu.get_top_DIE().attributes["DW_AT_comp_dir"].value, *program["include_directory"]]
    files = ["", *(os.fsdecode(os.path.join(folders[f.dir_index], f.name)) for f in program["file_entry"])]
    scopes: list[tuple[Stack, str]] = [((), "")] * size

    def descend(entry: Any, callers: Stack) -> None:
        name = _name(entry)
        for low, high in _ranges(entry):
            scopes[low - start : high - start] = [(callers, name)] * (high - low)
        for inlined in entry.iter_children():
            file, line = (_value(inlined, f"DW_AT_call_{part}") for part in ("file", "line"))
            descend(inlined, (*callers, SourceFrame(files[file], line, name)))

    descend(function, ())
    stacks: list[Stack] = [()] * size
    rows = [entry.state for entry in program.get_entries() if entry.state]
    for row, following in itertools.pairwise(rows):
        if not row.end_sequence:
            for at in range(max(row.address - start, 0), min(following.address - start, size)):
                callers, name = scopes[at]
                stacks[at] = (*callers, SourceFrame(files[row.file], row.line, name))
    return stacks


def _value(entry: Any, attribute: str) -> Any:
    return entry.attributes[attribute].value if attribute in entry.attributes else 0


def _name(entry: Any) -> str:
    if "DW_AT_abstract_origin" in entry.attributes:
        entry = entry.get_DIE_from_attribute("DW_AT_abstract_origin")
    return _value(entry, "DW_AT_name").decode()


def _ranges(entry: Any) -> list[tuple[int, int]]:
    """In DWARF 4, which numba asks for."""
    if "DW_AT_ranges" not in entry.attributes:
        low = _value(entry, "DW_AT_low_pc")
        return [(low, low + _value(entry, "DW_AT_high_pc"))]
    base, ranges = _value(entry.cu.get_top_DIE(), "DW_AT_low_pc"), []
    for each in entry.dwarfinfo.range_lists().get_range_list_at_offset(_value(entry, "DW_AT_ranges")):
        if hasattr(each, "base_address"):
            base = each.base_address
        else:
            ranges.append((base + each.begin_offset, base + each.end_offset))
    return ranges
