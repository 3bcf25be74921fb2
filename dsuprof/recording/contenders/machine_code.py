"""What a library's own instructions tell about it. Only those of x86-64 are read."""

import re

import capstone

from dsukernels.native.intrinsics_x86 import IS_X86

_OPENING_INSTRUCTIONS = 12


def _instructions(code: bytes) -> list[str]:
    decoder = capstone.Cs(capstone.CS_ARCH_X86, capstone.CS_MODE_64)
    decoded = decoder.disasm_lite(code, 0) if IS_X86 else ()
    return [f"{mnemonic} {operands}" for _, _, mnemonic, operands in decoded]


def spills_needlessly(find: bytes) -> bool:
    """Whether a function starts by putting its arguments, or a call's result, on the stack.

    Every compiler does so without optimisation, and otherwise has registers to spare.
    """
    opening, spill = "\n".join(_instructions(find)[:_OPENING_INSTRUCTIONS]), r"mov \w+ ptr \[r[bs]p.*\], "
    spills_arguments = all(re.search(spill + argument, opening) for argument in ("rdi", "esi"))
    return spills_arguments or bool(re.search(f"call .*\n{spill}[er]ax", opening))


def has_prefetches(code: bytes) -> bool:
    return any(each.startswith("prefetch") for each in _instructions(code))
