"""A compiled kernel's machine code, as it lies in this process's memory."""

import ctypes
import functools
import gc
import io
from typing import Any, NamedTuple

from elftools.elf.elffile import ELFFile
from elftools.elf.relocation import RelocationSection
from numba.core.codegen import CodeLibrary
from numba.core.dispatcher import Dispatcher

# The loader fills in 8 bytes for these relocations (R_X86_64_64 and its 64-bit relatives), and otherwise 4.
_WIDE_RELOCATIONS = {1, 24, 25, 27, 28, 29, 30, 31}


class MachineCode(NamedTuple):
    address: int
    code: bytes
    """Without the addresses that the loader filled in, which differ with each loading."""
    object_file: bytes
    start: int
    """Where the code begins in its section of the object file."""
    alignment: int
    """Of that section."""


@functools.cache
def keep_object_files() -> None:
    """Call before loading a kernel. Numba drops a cached object file, which alone holds the code's size."""
    load: Any = getattr(CodeLibrary, "_set_compiled_object", None)

    def load_and_keep(library: Any, object_file: bytes) -> None:
        load(library, object_file)
        library.kept_object_file = object_file

    CodeLibrary._set_compiled_object = load_and_keep


def compiled_functions() -> tuple[list[Any], list[Any]]:
    """The kernels and the steps of this package that this process has compiled or loaded."""
    ours = [
        each
        for each in gc.get_objects()
        if issubclass(type(each), Dispatcher) and each.py_func.__module__.startswith("dsukernels.")
    ]
    steps = [each for each in ours if each.targetoptions.get("no_cpython_wrapper")]
    return [each for each in ours if each.overloads and each not in steps], steps


def machine_code(compiled: Any) -> MachineCode:
    """Of one entry in a kernel's `overloads`."""
    library, name = compiled.library, compiled.fndesc.llvm_func_name
    object_file = getattr(library, "kept_object_file", None) or library._get_compiled_object()
    elf: Any = ELFFile(io.BytesIO(object_file))
    (symbol,) = elf.get_section_by_name(".symtab").get_symbol_by_name(name)
    address, start = library.get_pointer_to_function(name), symbol["st_value"]
    code = bytearray(ctypes.string_at(address, symbol["st_size"]))
    for section in elf.iter_sections():
        if isinstance(section, RelocationSection) and section["sh_info"] == symbol["st_shndx"]:
            for relocation in section.iter_relocations():
                width = 8 if relocation["r_info_type"] in _WIDE_RELOCATIONS else 4
                at = relocation["r_offset"] - start
                if 0 <= at < len(code):
                    unfilled = elf.get_section(symbol["st_shndx"]).data()
                    code[at : at + width] = unfilled[start + at : start + at + width]
    alignment = elf.get_section(symbol["st_shndx"])["sh_addralign"]
    return MachineCode(address, bytes(code), object_file, start, alignment)
