"""What the terminal and the page both say about a profile."""

import math
import shlex
from typing import Any

from dsuprof.annotation.listing import COUNTED
from dsuprof.annotation.profile import Profile
from dsuprof.recording.plan.options import printable
from dsuprof.recording.store.format import FILE_ORDER
from dsuprof.words import count, size_text

FEW_SAMPLES = 500
_MUCH_OUTSIDE, _FEW_MISSES = 0.2, 0.02
_OUTSIDE_A_KERNEL = (
    "the kernel, in Python or the operating system: the runs are very short, or their threads wait for each "
    "other"
)
_OUTSIDE_A_LIBRARY = "the library: in the loop that calls it, in other libraries or in the operating system"
COLUMNS = (
    "A line's share includes the loads, stores and CASes that it makes. "
    "“With calls” adds the lines of the steps that it calls."
)


def percent(share: float) -> str:
    return "" if not share else "<0.1%" if share < 0.0005 else f"{share:.1%}"


def mostly_in(line: dict[str, Any]) -> str:
    """The inlined step that holds more than half of a line's share, if there is one."""
    return next((name for name, share in line["through"].items() if share > line["share"] / 2), "")


def setting(profile: Profile) -> str:
    sizes = size_text(profile["vertices"], profile["edges"], "trace" in profile)
    threads = count(profile["threads"], "thread")
    order = ", in file order" if profile["order"] == FILE_ORDER else ""
    return f"{profile['workload']} on {printable(profile['graph'])} ({sizes}{order}), {threads}"


def method(profile: Profile) -> dict[str, str]:
    return {
        "Samples": _samples(profile),
        "Runs": f"{profile['runs']:,}, each verified. Median {profile['clock_ns_per_op']:.1f} ns/op by the "
        "clock, which includes the cost of sampling.",
        "Code": _own_code(profile) if "contender" in profile else " ".join(map(_code, profile["code"])),
        "Skid": _skid(profile),
    }


def warnings(profile: Profile) -> list[str]:
    samples, outside, found = profile["samples"], profile["samples_outside"], []
    if not profile["identical"]:
        found.append("line tables changed the code, so the lines come from matching instructions")
    if profile["unplaced_share"] >= 0.01:
        found.append(f"{percent(profile['unplaced_share'])} of the kernel's samples have no line")
    if samples < FEW_SAMPLES:
        found.append(
            f"the kernel has only {count(samples, 'sample')}; raise --seconds, or use a larger graph"
        )
    if outside > _MUCH_OUTSIDE * (samples + outside):
        where = _OUTSIDE_A_LIBRARY if "contender" in profile else _OUTSIDE_A_KERNEL
        found.append(f"{outside / (samples + outside):.0%} of all samples fell outside {where}")
    if profile["samples_lost"]:
        found.append(f"perf lost {count(profile['samples_lost'], 'sample')}, which may bias the shares")
    return found


def _samples(profile: Profile) -> str:
    meaning = f" ({profile['event_meaning']})" if profile["event_meaning"] else ""
    notice = f", since {profile['event_notice']}" if profile["event_notice"] else ""
    # The 95% interval of a binomial share is widest at one half.
    error = 98 / math.sqrt(profile["samples"])
    return (
        f"{profile['samples']:,} in the timed kernel, by perf record, of {profile['event']}{meaning}"
        f"{notice}. {profile['samples_outside']:,} outside it are left out. "
        f"Sampling alone moves a share by up to {error:.1f} points (95%)."
    )


def _code(check: dict[str, Any]) -> str:
    sampled = f"{check['sampled_bytes']:,} bytes, SHA-256 {check['sampled_sha256'][:12]}"
    opening = f"The timed kernel {check['kernel']} itself was sampled ({sampled})."
    if check["identical"]:
        return f"{opening} The build that gives the lines is identical, byte for byte."
    return (
        f"{opening} The build that gives the lines DIFFERS ({check['twin_bytes']:,} bytes, SHA-256 "
        f"{check['twin_sha256'][:12]}): {check['matched_instructions']:,} of {check['instructions']:,} "
        "instructions were matched."
    )


def _own_code(profile: Profile) -> str:
    if not (build := profile["contender"].get("build")):
        return "The library itself was sampled. For misses and failed CASes by line, give its source file."
    return (
        f"The timed build itself was sampled, as {build['version']} made it with "
        f"{shlex.join(build['flags'])}. Counts come from a second build, which calls a hook at each access."
    )


def counted_heading(profile: Profile, part: str) -> str:
    found, name = profile[part], COUNTED[part]
    if found["reason"]:
        return f"No {name} were measured, since {found['reason']}."
    if part == "cas_failures":
        digits = 1 if 0 < found["per_run"] < 10 else 0
        threads = count(profile["threads"], "thread")
        return f"A run has {found['per_run']:,.{digits}f} {name} (counted), on {threads}."
    caveat = ", which is too few to say much" if found["per_op"] < _FEW_MISSES else ""
    return f"An operation has {found['per_op']:.2f} {name} (probed){caveat}."


def _skid(profile: Profile) -> str:
    if profile["skid"] == "none":
        return "The event is precise, so samples stay on the instruction that the processor named."
    moved = (
        "A sample lands after the instruction that waited, so each was moved back to the one that ran before."
    )
    if share := profile["uncorrected_share"]:
        moved += f" {percent(share)} landed where paths join, and stay there."
    if profile["skid"] == "unknown":
        moved += " This event is not known to be precise here, so its cause may lie further back still."
    return moved
