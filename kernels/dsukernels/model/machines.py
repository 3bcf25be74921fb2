"""The machines that can be simulated by name. Imports no numba.

Their geometry comes from the InstLatx64 dumps (https://github.com/InstLatx64/InstLatx64) of processors of the
same generations, and from OpenBLAS's target table. `assumed` lists the values that are only typical.
"""

from dsukernels.model.geometry import KIB, MIB, Cache, Machine, Tlb
from dsukernels.model.host import read_host

__all__ = ["PRESETS", "Cache", "Machine", "Tlb", "machine_named"]

_PAPERS_MACHINES = (
    Machine(
        "xeon-gold-6150",
        l1d=Cache(32 * KIB, ways=8),
        l2=Cache(1 * MIB, ways=16),
        llc=Cache(25344 * KIB, ways=11),
        tlb=Tlb(1536, ways=6),
        sockets=4,
        cores_per_llc=18,
        threads_per_core=2,
    ),
    # The paper counts each 8-core die as a socket. A die has two last levels of four cores each.
    Machine(
        "epyc-7571",
        l1d=Cache(32 * KIB, ways=8),
        l2=Cache(512 * KIB, ways=8),
        llc=Cache(8 * MIB, ways=16),
        tlb=Tlb(1536, ways=3),
        sockets=6,
        llcs_per_socket=2,
        cores_per_llc=4,
        threads_per_core=2,
    ),
    Machine(
        "thunderx",
        l1d=Cache(32 * KIB, ways=32),
        l2=None,
        llc=Cache(16 * MIB, ways=16),
        tlb=Tlb(256, ways=64),
        line_bytes=128,
        sockets=2,
        cores_per_llc=48,
        assumed=("l1d.ways", "tlb"),
    ),
)

PRESETS = {machine.name: machine for machine in _PAPERS_MACHINES}


def machine_named(name: str) -> Machine:
    """A preset, or this machine for "host"."""
    presets = ", ".join(PRESETS)
    if name in PRESETS:
        return PRESETS[name]
    if name != "host":
        raise ValueError(f"unknown machine {name!r}; use host or a preset: {presets}")
    try:
        return read_host()
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read this machine's caches ({error}); use a preset: {presets}") from error
