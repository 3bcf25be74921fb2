"""Linux's calls are taken away. That shows that nothing here needs them, and no more."""

import subprocess
import sys

import pytest

WITHOUT_LINUX = """
import importlib, os, pkgutil, select, signal, sys
import psutil, pyperf, pyperf._collect_metadata  # they choose their own code by platform

platform, *absent = sys.argv[1:]
for name in absent:
    module, _, call = name.partition(".")
    if call:
        vars(sys.modules[module]).pop(call, None)  # conda-forge's Python lacks some already
    else:
        sys.modules[module] = None
sys.platform = platform

import dsuprof.counters, dsuprof.host
for package in (dsuprof.counters, dsuprof.host):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
from pathlib import Path
host = dsuprof.describe_host(root=Path("no /proc or /sys"))
assert host["usable_cpus"] == host["logical_cpus"] == os.cpu_count()
with dsuprof.counters(["page-faults"]) as counts:
    pass
assert "perf needs Linux" in counts.missing["page-faults"]
"""
NOT_ON_MACOS = "os.sched_getaffinity os.sched_setaffinity os.memfd_create"
NOT_ON_WINDOWS = (
    f"{NOT_ON_MACOS} os.geteuid os.getuid os.pread os.killpg os.fork os.register_at_fork os.getloadavg "
    "select.poll signal.SIGKILL signal.SIGCHLD signal.pthread_sigmask fcntl resource"
)


@pytest.mark.parametrize(
    ("platform", "absent"), [("darwin", NOT_ON_MACOS), ("win32", NOT_ON_WINDOWS)], ids=["macOS", "Windows"]
)
def test_host_and_counters_do_without_linux(platform, absent):
    command = [sys.executable, "-c", WITHOUT_LINUX, platform, *absent.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
