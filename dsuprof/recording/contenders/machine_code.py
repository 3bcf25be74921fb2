"""What a library's own instructions tell about it. Only those of x86-64 are read."""

import re

import capstone

from dsukernels.native.intrinsics_x86 import IS_X86

_OPENING_INSTRUCTIONS = 12


def _instructions(code: bytes) -> list[str]:
    decoder = capstone.Cs(capstone.CS_ARCH_X86, capstone.CS_MODE_64)
    decoded = decoder.disasm_lite(code, 0) if IS_X86 else ()
    return [f"{mnemonic} {operands}" for _, _, mnemonic, operands in decoded]


def spills_its_arguments(find: bytes) -> bool:
    """Whether a function starts by putting both on the stack, as every compiler does without optimisation."""
    opening = "\n".join(_instructions(find)[:_OPENING_INSTRUCTIONS])
    return all(
        re.search(rf"(?m)^mov \w+ ptr \[r[bs]p.*\], {argument}$", opening) for argument in ("rdi", "esi")
    )


def has_prefetches(code: bytes) -> bool:
    return any(each.startswith("prefetch") for each in _instructions(code))
