"""Who made the processor, which decides what its events mean."""

import platform
from pathlib import Path
from typing import NamedTuple

from dsukernels.native.sysfs import ROOT, read_fields, read_number
from dsuprof.host.topology import core_events, core_kinds

_VENDORS = {"GenuineIntel": "intel", "AuthenticAMD": "amd", "HygonGenuine": "amd"}
FORCE_ABORT_SWITCH = "sys/bus/event_source/devices/cpu/allow_tsx_force_abort"


class Processor(NamedTuple):
    vendor: str
    family: int = 0
    model: int = 0
    name: str = ""
    core_kinds: int = 1
    virtual: bool = False
    # Intel's TSX_FORCE_ABORT: the kernel makes every transaction abort while it uses the fourth counter.
    fourth_counter_aborts: bool = False
    listed_events: frozenset[str] = frozenset()
    # ARM's implementer and part, in place of a family and a model.
    part: tuple[str, str] = ("", "")


def read_processor(root: Path = ROOT) -> Processor:
    fields = read_fields(root / "proc/cpuinfo")
    name = fields.get("model name") or fields.get("cpu")
    if implementer := fields.get("CPU implementer"):
        vendor = "arm"
        name = name or f"ARM implementer {implementer}, part {fields.get('CPU part', 'unknown')}"
    else:
        vendor = _VENDORS.get(fields.get("vendor_id", ""), "other")
    family, model = (fields.get(key, "") for key in ("cpu family", "model"))
    flags = fields.get("flags", "").split()
    return Processor(
        vendor,
        family=int(family) if family.isdigit() else 0,
        model=int(model) if model.isdigit() else 0,
        name=name or platform.processor() or platform.machine(),
        core_kinds=len(core_kinds(root)) or 1,
        virtual="hypervisor" in flags,
        fourth_counter_aborts="rtm" in flags and bool(read_number(root / FORCE_ABORT_SWITCH)),
        listed_events=core_events(root),
        part=(implementer or "", fields.get("CPU part", "")),
    )
