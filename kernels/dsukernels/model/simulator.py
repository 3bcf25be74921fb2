"""The model as a trace sink: it allocates the state once, and turns the counts into metrics."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from dsukernels.model.consumers import many_threads_consumer, one_thread_consumer
from dsukernels.model.geometry import Cache, Machine, place
from dsukernels.model.lru import Level, set_bytes
from dsukernels.model.one_thread import QUEUE_LENGTH
from dsukernels.model.parts import NO_FURTHER_PART, later_part_starts
from dsukernels.model.requests import ARRAYS, request_templates
from dsukernels.model.state import COUNTS, MODEL
from dsukernels.model.time_steps import AFTER_EVERY_THREAD, SET_USE, USE
from dsukernels.native.pages import address, allocate
from dsukernels.variants import Sync

_FILTER_SLOTS_PER_LINE, _MOST_FILTER_SLOTS = 8, 1 << 23
_FEWEST_CORES_FOR_FILTER = 5
_USES_PER_THREAD, _FEWEST_USES = 256, 1 << 12


class Simulator:
    """Empty caches for `threads` virtual threads. `sync` says what ENTER and LEAVE stand for.

    Without `overlap`, turns are too long to count as simultaneous, and failed CASes are not estimated.
    Without `prefetches`, prefetch instructions do nothing, as under valgrind.
    With the `rows` of a run on one thread, `readings` follows that run part by part.
    """

    def __init__(
        self,
        machine: Machine,
        threads: int,
        sync: Sync,
        *,
        seed: int = 0,
        placement: str = "compact",
        overlap: bool = True,
        prefetches: bool = True,
        rows: int | None = None,
    ) -> None:
        places = place(machine, threads, placement)
        cores = len(places.llc_of_core)
        self._machine, self._sync, self._overlap = machine, sync, overlap
        self._arrays: list[np.ndarray] = []
        self._state = allocate(1, MODEL)
        self._consumer = one_thread_consumer() if threads == 1 else many_threads_consumer()

        model = self._state[0]
        model["l1d"] = self._caches(machine.l1d, cores)
        model["l2"] = self._caches(machine.l2, cores) if machine.l2 else Level(0, 1, 0, 0, 0)
        model["llc"] = self._caches(machine.llc, len(places.socket_of_llc))
        model["tlb"] = self._level(machine.tlb.entries, machine.tlb.ways, cores)
        model["templates"] = self._table(request_templates(machine, sync, seed, prefetches))
        model["line_shift"] = _log2(machine.line_bytes)
        model["page_shift"] = _log2(machine.page_bytes // machine.line_bytes)
        model["queue"], model["other_queue"] = self._zeros(QUEUE_LENGTH), self._zeros(QUEUE_LENGTH)
        model["latest_requests"] = self._zeros(int(model["l1d"]["sets"]))
        model["core_of_thread"] = self._table(places.core_of_thread)
        model["llc_of_core"] = self._table(places.llc_of_core)
        model["socket_of_llc"] = self._table(places.socket_of_llc)

        part_starts = [] if rows is None else later_part_starts(rows)
        self._readings = np.zeros(len(part_starts), MODEL)
        model["part_starts"] = self._table([*part_starts, NO_FURTHER_PART])
        model["readings"] = address(self._readings)

        private_lines = cores * (machine.l2 or machine.l1d).bytes // machine.line_bytes
        slots = min(1 << _log2(_FILTER_SLOTS_PER_LINE * private_lines), _MOST_FILTER_SLOTS)
        if cores >= _FEWEST_CORES_FOR_FILTER:
            model["snoop_filter"], model["filter_mask"] = self._zeros(slots), slots - 1

        model["elides"] = sync == Sync.HTM
        model["watches_time_steps"] = sync == Sync.HTM or (threads > 1 and overlap)
        steps = model["time_steps"]
        steps["table_bits"] = bits = _log2(max(_FEWEST_USES, _USES_PER_THREAD * threads))
        steps["words"], steps["lines"] = self._zeros(1 << bits, USE), self._zeros(1 << bits, USE)
        steps["written_per_set"] = self._zeros(int(model["l1d"]["sets"]), SET_USE)
        steps["read_capacity"] = machine.llc.bytes // machine.line_bytes
        steps["operation"] = steps["first_operation"] = 1
        steps["thread"] = AFTER_EVERY_THREAD

    def _zeros(self, length: int, dtype: DTypeLike = np.int64) -> int:
        self._arrays.append(allocate(length, dtype))
        return address(self._arrays[-1])

    def _table(self, values: ArrayLike) -> int:
        self._arrays.append(np.array(values, np.int64))
        return address(self._arrays[-1])

    def _level(self, entries: int, ways: int, copies: int) -> Level:
        sets, size = entries // ways, set_bytes(ways)
        return Level(self._zeros(sets * copies * size, np.uint8), sets, ways, size, copies)

    def _caches(self, cache: Cache, copies: int) -> Level:
        return self._level(cache.bytes // self._machine.line_bytes, cache.ways, copies)

    @property
    def consumer_address(self) -> int:
        return self._consumer.address

    @property
    def state_address(self) -> int:
        return address(self._state)

    def totals(self) -> dict[str, float]:
        """Metrics of the trace so far. One that does not apply to this machine or variant is left out."""
        return self._metrics(self._state[0])

    def readings(self) -> list[dict[str, float]]:
        """The totals as they stood at the end of each part. The last are those of the whole trace."""
        ended = [self._metrics(state) for state in self._readings[: self._state[0]["parts_done"]]]
        return ended + [self.totals()] * (len(self._readings) + 1 - len(ended))

    def _metrics(self, state: np.void) -> dict[str, float]:
        counts = dict(zip(COUNTS.names or (), state["counts"].item(), strict=True))
        lines_moved = counts.pop("memory_reads") + counts["writebacks"]
        swaps, failures = counts.pop("traced_cas"), counts.pop("cas_failures")
        sections, conflicts, overflows = (
            counts.pop(name) for name in ("sections", "tx_aborts_conflict", "tx_aborts_capacity")
        )
        counts["memory_bytes"] = lines_moved * self._machine.line_bytes
        for level in ("l1d", "llc"):
            counts[f"{level}_load_misses"] = counts[f"{level}_misses"] - counts[f"{level}_store_misses"]
        if self._machine.l2 is None:
            del counts["l2_misses"]
        for misses in ("l2_misses", "llc_misses"):
            if misses in counts:
                named = state[f"{misses}_of"].item()
                counts |= dict(zip(by_array(misses), (*named, counts[misses] - sum(named)), strict=True))
        if not counts["prefetches"]:
            del counts["prefetches"]
        if self._sync != Sync.SEQ:
            # A failed CAS comes on top of the one that succeeds. A transaction that overflows takes the lock.
            swaps += sections if self._sync == Sync.LOCK else overflows
            counts["cas_attempts"] = swaps + failures
            if self._overlap:
                counts["cas_failures"] = failures
        if self._sync == Sync.HTM:
            counts |= {
                "tx_starts": sections + conflicts,
                "tx_aborts": conflicts + overflows,
                "tx_aborts_conflict": conflicts,
                "tx_aborts_capacity": overflows,
            }
        return {name: float(value) for name, value in counts.items()}


def by_array(misses: str) -> list[str]:
    """The metrics that add up to `misses`."""
    return [f"{misses}_{array}" for array in (*ARRAYS, "other")]


def _log2(value: int) -> int:
    """Rounded up."""
    return (value - 1).bit_length()
