"""Why perf cannot count here, and the exact fix."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from dsukernels.native.sysfs import ROOT, read_fields, read_number
from dsuprof.counters.output import NOT_SUPPORTED
from dsuprof.counters.process import GuardedProcess, PerfFailed
from dsuprof.host.processor import FORCE_ABORT_SWITCH, Processor

PERF_VARIABLE = "DSUPROF_PERF"
_DENIED = re.compile(
    r"perf_event_paranoid|No permission|not have permission|Permission denied|Operation not permitted"
)
_UNKNOWN_EVENT = re.compile(
    r"event syntax error|invalid or unsupported event|Bad event name|unknown tracepoint"
)
# Ubuntu comes first: its ID_LIKE names Debian.
_INSTALL_COMMANDS = {
    "ubuntu": "sudo apt install linux-tools-$(uname -r)",
    "debian": "sudo apt install linux-perf",
    "fedora": "sudo dnf install perf",
    "rhel": "sudo dnf install perf",
    "suse": "sudo zypper install perf",
    "arch": "sudo pacman -S perf",
    "alpine": "sudo apk add perf",
}


class Obstacle(NamedTuple):
    kind: str
    reason: str
    fix: str

    def __str__(self) -> str:
        return f"{self.reason}. Fix: {self.fix}"


USER_ONLY = Obstacle(
    "user-only",
    "this user may count only user-space events, and the scheduler's happen in the kernel",
    "sudo sysctl kernel.perf_event_paranoid=1",
)
FORCE_ABORT = Obstacle(
    "tsx-force-abort",
    "this processor aborts every transaction while its fourth counter is in use (TSX_FORCE_ABORT), "
    "so a pass takes at most three hardware events, and another user of perf can still spoil an htm-* run",
    f"echo 0 | sudo tee /{FORCE_ABORT_SWITCH}",
)


def find_perf(root: Path = ROOT) -> str | Obstacle:
    if sys.platform != "linux":
        return Obstacle("no-perf", f"perf needs Linux, and this is {platform.system()}", "record on Linux")
    chosen = os.environ.get(PERF_VARIABLE)
    if path := shutil.which(chosen or "perf"):
        return path
    if chosen:
        reason = f"{PERF_VARIABLE} is {chosen}, which is not an executable"
        return Obstacle("no-perf", reason, f"point {PERF_VARIABLE} at a perf binary, or unset it")
    return Obstacle("no-perf", "perf is not installed, or not on PATH", _install_command(root))


def perf_version(perf: str, timeout: float) -> str | None:
    try:
        process = GuardedProcess([perf, "--version"])
    except OSError:
        return None
    try:
        process.child.wait(timeout)
        match = re.search(r"^perf version (\S+)", process.output(), re.MULTILINE)
        return match[1] if match else None
    except subprocess.TimeoutExpired:
        return None
    finally:
        process.close()


def is_denied(failure: PerfFailed) -> bool:
    return bool(_DENIED.search(failure.output))


def is_unknown_event(failure: PerfFailed) -> bool:
    # An unreadable tracepoint is reported as a syntax error too.
    return bool(_UNKNOWN_EVENT.search(failure.output)) and not is_denied(failure)


def explain_failure(failure: PerfFailed, version: str | None, root: Path = ROOT) -> Obstacle:
    """For a perf that cannot count even page faults."""
    output = failure.output
    another = f"set {PERF_VARIABLE} to another perf binary"
    if re.search(r"perf not found for kernel|linux-perf-\S+ is not installed", output):
        return Obstacle(
            "broken-wrapper",
            f"perf is a wrapper script with no perf binary for kernel {platform.release()}",
            f"{_install_command(root)}; if there is no such package, {another}, "
            "such as /usr/lib/linux-tools/*/perf (it need not match the kernel)",
        )
    # Distributions backport --control, so the version number does not decide.
    if re.search(r"unknown option `control|switch `D' expects", output):
        return Obstacle(
            "old-perf",
            f"perf {version or 'here'} has no --control option, so it cannot count the timed region alone",
            f"install perf 5.9 or later (it need not match the kernel), or {another}",
        )
    if is_denied(failure):
        return _denial(root)
    if "sys_perf_event_open" in output or NOT_SUPPORTED in output:
        return Obstacle(
            "no-system-call",
            "this kernel or sandbox does not provide perf_event_open",
            "use a kernel built with CONFIG_PERF_EVENTS, outside sandboxes such as gVisor and WSL 1",
        )
    return Obstacle("perf-failed", str(failure), f"reinstall perf ({_install_command(root)}), or {another}")


def no_pmu(processor: Processor) -> Obstacle:
    if processor.virtual:
        return Obstacle(
            "no-pmu",
            "this virtual machine exposes no hardware counters (PMU)",
            "use bare metal or an instance type with a virtual PMU (QEMU/KVM: -cpu host,pmu=on)",
        )
    return Obstacle(
        "no-pmu",
        "the kernel exposes no hardware counters (PMU)",
        "in a virtual machine, turn on its virtual PMU; on bare metal, `sudo dmesg | grep -i pmu` "
        "gives the cause, usually a firmware setting or a kernel older than the processor",
    )


def _denial(root: Path) -> Obstacle:
    level = read_number(root / "proc/sys/kernel/perf_event_paranoid")
    if level is not None and level > 2:
        return Obstacle(
            "denied",
            f"kernel.perf_event_paranoid is {level}, which denies perf to unprivileged users",
            "sudo sysctl kernel.perf_event_paranoid=2 (on the host, if this is a container)",
        )
    return Obstacle(
        "denied",
        "perf_event_open is denied by a container or a security policy",
        "start the container with --cap-add PERFMON (SYS_ADMIN before Linux 5.8), "
        "or allow perf_event_open in its seccomp, SELinux or AppArmor profile",
    )


def _install_command(root: Path) -> str:
    release = read_fields(root / "etc/os-release", "=")
    names = f"{release.get('ID', '')} {release.get('ID_LIKE', '')}"
    commands = (command for name, command in _INSTALL_COMMANDS.items() if name in names)
    return next(commands, "install your distribution's perf package (linux-perf on Debian)")
