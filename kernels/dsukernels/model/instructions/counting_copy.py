"""A copy of a compiled function in which every conditional branch is counted and predicted.

All other instructions are copied byte for byte. What runs between two conditional branches is fixed, so the
number of times each branch went each way gives the number of instructions exactly.

The predictor is the two-level one of Yeh and Patt: each branch has a two-bit saturating counter for every
path through the latest 7 branches. With their outcomes alone, two paths can look alike by the chance of which
way the compiler wrote each test, and a kernel then seems to mispredict twice as often as its siblings.
"""

import ctypes
import random
from typing import NamedTuple

import llvmlite.binding as llvm
import numpy as np
from iced_x86 import FlowControl, Formatter, FormatterSyntax, Instruction
from numba.core.compiler_lock import global_compiler_lock

from dsukernels.model.instructions.decoding import (
    TRANSACTIONAL,
    Uncountable,
    read_function,
    stretch_from,
    successors,
)
from dsukernels.native.pages import address

_HISTORIES = 1 << 16
"""A hash of the path. Each branch shifts it by 2 bits, and the lowest 2 stay 0, so it forgets the eighth."""
_NEXT_STATE = np.array([[0, 0, 1, 2], [1, 2, 3, 3]])
"""By outcome (not taken, taken) and the counter's state. The upper two states predict taken."""
_MISPREDICTED = np.array([[0, 0, 1, 1], [1, 1, 0, 0]])

# It runs on one way out of a branch, so it knows the outcome. None of it changes the flags, and the three
# registers that it borrows wait in MMX registers, which LLVM never allocates.
_ON_OUTCOME = """
movq %rax, %mm0; movq %rcx, %mm1; movq %rdx, %mm2
movabsq ${tables}, %rdx
movzwl {history}(%rdx), %eax
movzbl {counters}(%rdx,%rax), %ecx
movq {seen}(%rdx,%rcx,8), %rax; leaq 1(%rax), %rax; movq %rax, {seen}(%rdx,%rcx,8)
movzbl {next_state}(%rdx,%rcx), %ecx
movzwl {history}(%rdx), %eax
movb %cl, {counters}(%rdx,%rax)
leal {mark}(,%rax,4), %eax; movw %ax, {history}(%rdx)
movq %mm0, %rax; movq %mm1, %rcx; movq %mm2, %rdx
"""
_LEAVES_THE_COPY = (FlowControl.RETURN, FlowControl.INDIRECT_CALL)


class Executed(NamedTuple):
    instructions: int
    branch_misses: int
    locked_operations: int


class CountingCopy:
    """Of the function at `entry`, whose arguments and result are integers. For one thread at a time."""

    def __init__(self, entry: int) -> None:
        self._entry, self._code, self._calls = entry, read_function(entry), 0
        branches = [one for one in self._code.values() if one.flow_control == FlowControl.CONDITIONAL_BRANCH]
        self._number_of = {branch.ip: number for number, branch in enumerate(branches)}
        self._first_stretch = np.array(stretch_from(self._code, entry))
        stretches = [stretch_from(self._code, start) for branch in branches for start in successors(branch)]
        self._stretches = np.array(stretches, np.int64).reshape(-1, len(self._first_stretch))
        layout = [
            ("seen", np.int64, (len(branches), *_NEXT_STATE.shape)),
            ("counters", np.uint8, (len(branches), _HISTORIES)),
            ("next_state", np.uint8, _NEXT_STATE.shape),
            ("history", np.uint16, (1,)),
        ]
        self._tables = np.zeros((), layout)
        self._tables["next_state"] = _NEXT_STATE
        self._engine, self._address = assemble(self._text())

    def _on_outcome(self, branch: Instruction, taken: int) -> str:
        tables, number = self._tables, self._number_of[branch.ip]
        parts = {
            "seen": tables["seen"][number, taken],
            "counters": tables["counters"][number],
            "next_state": tables["next_state"][taken],
            "history": tables["history"],
        }
        offsets = {name: address(part) - address(tables) for name, part in parts.items()}
        mark = (8 * random.Random(2 * number + taken).getrandbits(13)) | 4 * taken
        return _ON_OUTCOME.format(tables=address(tables), mark=mark, **offsets)

    def _text(self) -> str:
        lines, when_taken = [f"jmp .L{self._entry}"], []
        formatter = Formatter(FormatterSyntax.GAS)
        for at, instruction in self._code.items():
            lines.append(f".L{at}:")
            if instruction.flow_control == FlowControl.CONDITIONAL_BRANCH:
                lines += [f"{formatter.format_mnemonic(instruction)} .Ltaken{at}"]
                lines += [self._on_outcome(instruction, 0)]
                when_taken += [f".Ltaken{at}:", self._on_outcome(instruction, 1)]
                when_taken += [f"jmp .L{instruction.near_branch_target}"]
            elif instruction.flow_control == FlowControl.UNCONDITIONAL_BRANCH:
                lines.append(f"jmp .L{instruction.near_branch_target}")
            # Without its instructions, a transaction runs as one that commits, on any processor.
            elif instruction.mnemonic not in TRANSACTIONAL:
                if instruction.flow_control in _LEAVES_THE_COPY:
                    lines.append("emms")  # hands the MMX registers back to floating point
                lines.append(".byte " + ",".join(map(str, ctypes.string_at(at, instruction.len))))
        return "\n".join(lines + when_taken)

    def __call__(self, *arguments: int) -> int:
        """Runs without the GIL."""
        self._calls += 1
        return ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * len(arguments))(self._address)(*arguments)

    def executed(self) -> Executed:
        """By the original function, had it been called in the copy's place so far."""
        seen = self._tables["seen"]
        totals = seen.sum(axis=2).reshape(-1) @ self._stretches + self._calls * self._first_stretch
        instructions, locked, calls = map(int, totals)
        if calls:
            raise Uncountable("a call to another function")
        return Executed(instructions, int((seen * _MISPREDICTED).sum()), locked)


def assemble(text: str) -> tuple[object, int]:
    """The owner of the machine code, and its address."""
    lines = [".text", ".globl counting_copy", "counting_copy:", *text.splitlines()]
    with global_compiler_lock:  # numba uses the same LLVM context
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.initialize_native_asmparser()
        module = llvm.parse_assembly("\n".join(f'module asm "{line}"' for line in lines))
        module.triple = llvm.get_process_triple()
        target = llvm.Target.from_triple(module.triple).create_target_machine(opt=0, jit=True)
        engine = llvm.create_mcjit_compiler(module, target)
        engine.finalize_object()
        return engine, engine.get_function_address("counting_copy")
