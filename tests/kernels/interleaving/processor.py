"""Stand-ins for the intrinsics, which turn one call of the shipped source into a tree of `Point`s."""

import functools
import re
import traceback
from pathlib import Path

from tests.kernels.interleaving.accesses import CAS, FAULT, LOAD, RETURN, STORE, WAIT, Point, decode, encode

PRIVATE = 1 << 32
"""Addresses from here on belong to the calling thread, and accesses to them need no scheduling."""
ACCESS_LIMIT = 250
"""No call on a few elements comes near this many shared accesses, unless it never ends."""

_MEMORY_INTRINSIC = re.compile(r"(read|write|load|store|cas)\D*(8|16|32|64)")
_PURE_INTRINSICS = {
    "keep_branch": lambda: None,
    "not_before_here": lambda flag: flag,
    "rarely": lambda condition: condition,
    "choose": lambda condition, if_true, if_false: if_true if condition else if_false,
    "below": lambda value, limit: 0 <= value < limit,
    "lowest_bit": lambda value: (value & -value).bit_length() - 1,
    "opaque": lambda value: value,
    "prefetch": lambda address: None,
    "prefetch_to_write": lambda address: None,
    "acquire_fence": lambda: None,  # every schedule is sequentially consistent already
}


class _Fault(Exception):
    pass


class _Suspended(Exception):
    pass


class Processor:
    def __init__(self):
        self.private = bytearray()
        self._wanted = None

    def intrinsic_named(self, name):
        if name in _PURE_INTRINSICS:
            return _PURE_INTRINSICS[name]
        if name in ("pause", "yield_cpu"):
            return self._wait
        if name == "pick_bits32":
            return self._pick_bits
        if match := _MEMORY_INTRINSIC.fullmatch(name):
            return functools.partial(getattr(self, f"_{match[1]}"), int(match[2]) // 8)

        def unknown(*arguments):
            raise NotImplementedError(f"the checker has no stand-in for the intrinsic {name}")

        return unknown

    def grow(self, call, point, memory, regions):
        """Replay `call` up to `point`, then run it on alone from `memory`, adding the points it passes."""
        self._replay, self._memory, self._regions = point.outcomes(), memory, regions
        while point.before is not None:
            point = point.before
        self._point, self._accesses = point, 0
        try:
            result = call()
            self._point.kind, self._point.result = RETURN, result
        except _Fault as fault:
            self._point.kind, self._point.result = FAULT, str(fault)
        except _Suspended:
            pass

    def site(self, call, point, memory, regions):
        """The steps through which `call` reaches the access at `point`."""
        self._wanted = point
        self.grow(call, point, memory, regions)
        self._wanted = None
        return self._site

    def _shared(self, kind, start, size, expected=None, new=None):
        point = self._point
        self._accesses += 1
        if point.kind is None or point.kind is FAULT:
            if self._accesses > ACCESS_LIMIT:
                raise _Fault(f"no termination: a call is still running after {ACCESS_LIMIT} accesses")
            if not any(start in region and start + size - 1 in region for region in self._regions):
                raise _Fault(f"stray access: a {kind} outside the forest")
            point.kind, point.start, point.end = kind, start, start + size
            point.expected, point.new = expected, new
        if point is self._wanted:
            self._site = _kernel_stack()
            raise _Suspended
        if self._replay:
            outcome = self._replay.pop()
        elif point.blocked(self._memory):
            raise _Suspended
        else:
            outcome, self._memory = point.perform(self._memory)
        if outcome not in point.after:
            point.after[outcome] = Point(point, outcome)
        self._point = point.after[outcome]
        return outcome

    def _private_offset(self, size, address):
        if address < PRIVATE:
            raise _Fault("data race: a non-atomic access to shared memory")
        if address + size > PRIVATE + len(self.private):
            raise _Fault("stray access: beyond the thread's own memory")
        return address - PRIVATE

    def _read(self, size, address):
        offset = self._private_offset(size, address)
        return decode(self.private[offset : offset + size])

    def _write(self, size, address, value):
        offset = self._private_offset(size, address)
        self.private[offset : offset + size] = encode(value, size)

    def _load(self, size, address):
        return self._read(size, address) if address >= PRIVATE else decode(self._shared(LOAD, address, size))

    def _store(self, size, address, value):
        if address >= PRIVATE:
            self._write(size, address, value)
        else:
            self._shared(STORE, address, size, new=encode(value, size))

    def _cas(self, size, address, old, new):
        return self._shared(CAS, address, size, encode(old, size), encode(new, size))

    def _pick_bits(self, words, address):
        return sum((word >> self._read(4, address + 4 * n) % 32 & 1) << n for n, word in enumerate(words))

    def _wait(self):
        watched = self._point.before
        self._shared(WAIT, watched.start, watched.end - watched.start, expected=self._point.outcome)


def _kernel_stack():
    frames = [frame for frame in traceback.extract_stack() if "dsukernels" in Path(frame.filename).parts]
    frames = [frame for frame in frames if Path(frame.filename).name != "memory.py"]
    names = " > ".join(frame.name for frame in frames[-2:])
    return f"{names} ({Path(frames[-1].filename).name}:{frames[-1].lineno})"
