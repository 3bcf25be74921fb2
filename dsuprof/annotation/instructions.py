"""A kernel's instructions: which one a sample waited for, and which one of its debug build is the same."""

import difflib
import platform
from collections import defaultdict
from typing import NamedTuple

import capstone

from dsuprof.errors import RunError

_ARCHITECTURES = {
    "x86_64": (capstone.CS_ARCH_X86, capstone.CS_MODE_64),
    "aarch64": (capstone.CS_ARCH_ARM64, capstone.CS_MODE_ARM),
}
_NO_WAY_ON = ("jmp", "ret", "ud2", "b", "br")
# One instruction that is alike on both sides is too often a coincidence.
_SHORTEST_MATCH = 3


class Instruction(NamedTuple):
    offset: int
    mnemonic: str
    operands: str
    target: int | None
    """Of a direct jump."""

    @property
    def text(self) -> str:
        return f"{self.mnemonic} {self.operands}".strip()

    @property
    def accesses_memory(self) -> bool:
        return "[" in self.operands and self.mnemonic not in ("lea", "nop")


def disassemble(code: bytes, machine: str = platform.machine()) -> list[Instruction]:
    if machine not in _ARCHITECTURES:
        raise RunError(f"annotate reads the machine code of {' and '.join(_ARCHITECTURES)}, not of {machine}")
    decoder = capstone.Cs(*_ARCHITECTURES[machine])
    decoder.detail = decoder.skipdata = True
    instructions = []
    for each in decoder.disasm(code, 0):
        is_jump = each.id and each.group(capstone.CS_GRP_JUMP)
        is_direct = is_jump and each.operands[-1].type == capstone.CS_OP_IMM
        target = each.operands[-1].imm if is_direct else None
        instructions.append(Instruction(each.address, each.mnemonic, each.op_str, target))
    return instructions


def run_before(instructions: list[Instruction]) -> dict[int, int]:
    """By offset, the instruction that an interrupt here had waited for. Absent where that cannot be told.

    Where paths join, it is the instruction above if that accesses memory, since it alone can wait long.
    """
    jumps_to = defaultdict(list)
    for each in instructions:
        jumps_to[each.target].append(each)
    before: dict[int, int] = {}
    above: list[Instruction] = []
    for index, each in enumerate(instructions):
        ways_in = above + jumps_to[each.offset]
        if len(ways_in) == 1 or (above and above[0].accesses_memory):
            before[each.offset] = ways_in[0].offset
        is_padding = each.mnemonic == "nop" and index > 0 and not ways_in
        above = [] if is_padding or each.mnemonic in _NO_WAY_ON else [each]
    return before


def match(timed: list[Instruction], debug: list[Instruction]) -> dict[int, int]:
    """From offsets in `timed` to offsets in `debug`, for the runs of instructions that both have."""
    if timed == debug:
        return {each.offset: each.offset for each in timed}
    texts = [[i.text if i.target is None else i.mnemonic for i in side] for side in (timed, debug)]
    blocks = difflib.SequenceMatcher(None, texts[0], texts[1], autojunk=False).get_matching_blocks()
    return {
        timed[ours + step].offset: debug[theirs + step].offset
        for ours, theirs, size in blocks
        if size >= _SHORTEST_MATCH
        for step in range(size)
    }
