"""Where each instruction of a contender's library came from, as addr2line reads its line tables."""

import ctypes
import os
import re
import shutil
import subprocess
from collections.abc import Collection, Iterable

from dsukernels.native.line_tables import SourceFrame, Stack
from dsuprof.annotation.debug_builds import DebugBuild, SampledKernel
from dsuprof.annotation.instructions import disassemble
from dsuprof.errors import InputError
from dsuprof.recording.contenders.shared_objects import SharedObject

# The headers of the system and of its compilers, and Rust's own library.
_NOT_THE_USERS = re.compile(r"^/rustc/|^/usr/(include|lib)|/include/c\+\+/|/lib/(gcc|clang|rustlib)/")


def is_users(position: SourceFrame) -> bool:
    return not _NOT_THE_USERS.search(position.file)


def stacks_at(library: SharedObject, addresses: Iterable[int]) -> dict[int, Stack]:
    # The one from binutils loses inlined calls in clang's DWARF 5.
    if not (reader := shutil.which("llvm-addr2line") or shutil.which("addr2line")):
        raise InputError("annotating a contender needs addr2line, which comes with binutils")
    base = library.image.start
    command = [reader, "-a", "-f", "-i", "-C", "-e", str(library.path)]
    asked = "".join(f"{address - base:x}\n" for address in addresses)
    answer = os.fsdecode(subprocess.run(command, input=asked.encode(), capture_output=True).stdout)
    stacks = {}
    for offset, body in re.findall(r"(?m)^0x([0-9a-f]+)\n((?:(?!0x[0-9a-f]+\n).*\n)*)", answer):
        frames = re.findall(r"(?m)^(.*)\n([^?\n].*):(\d+)(?: \(.*\))?$", body)
        stack = [
            SourceFrame(os.path.normpath(file), int(line), name) for name, file, line in reversed(frames)
        ]
        stacks[base + int(offset, 16)] = tuple(stack)
    return stacks


def require_lines(library: SharedObject) -> None:
    if not any(stacks_at(library, [library.address_of("dsu_find")]).values()):
        raise InputError(
            f"{library.path.name} has no debug information; build it with -g, or give its source"
        )


def sampled_functions(library: SharedObject, addresses: Collection[int]) -> list[SampledKernel]:
    """The very code that was sampled has the line tables, so it is its own debug build."""
    sampled = []
    for name, place in library.functions():
        if any(address in place for address in addresses):
            code = ctypes.string_at(place.start, len(place))
            found = stacks_at(library, [place.start + each.offset for each in disassemble(code)])
            stacks = [found.get(address, ()) for address in place]
            shown = stacks[0][0].function if stacks[0] else name
            sampled.append(SampledKernel(shown, place.start, code, DebugBuild(code, stacks)))
    return sampled
