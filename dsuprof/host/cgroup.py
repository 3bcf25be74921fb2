"""The limits of this process's control groups, version 1 or 2. The tightest ancestor decides."""

from pathlib import Path, PurePosixPath

from dsukernels.native.sysfs import ROOT, read_fields, read_number, read_text

# The limit, the usage, and the key in memory.stat of the file cache that is reclaimed first.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def cpu_quota(root: Path = ROOT) -> float | None:
    """How many CPUs' worth of time the process may use, or None without a limit."""
    quotas = []
    for folder in _folders("cpu", root):
        quota, _, period = read_text(folder / "cpu.max").partition(" ")
        if not quota:
            quota, period = read_text(folder / "cpu.cfs_quota_us"), read_text(folder / "cpu.cfs_period_us")
        if quota.isdigit() and period.isdigit():
            quotas.append(int(quota) / int(period))
    return min(quotas, default=None)


def memory_headroom(root: Path = ROOT) -> int | None:
    """The bytes left under the memory limit, or None without one."""
    headrooms = []
    for folder in _folders("memory", root):
        for limit_file, usage_file, cache_key in _MEMORY_FILES:
            if (limit := read_number(folder / limit_file)) is not None:
                cache = int(read_fields(folder / "memory.stat", " ").get(cache_key, 0))
                used = max(0, (read_number(folder / usage_file) or 0) - cache)
                headrooms.append(max(0, limit - used))
    return min(headrooms, default=None)


def _folders(controller: str, root: Path) -> list[Path]:
    # A container may see its own group at the top of the mount, under a path that names the host's.
    # Walking up to the top finds it either way.
    folders = []
    for line in read_text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / (controller if controllers else "")
        group = PurePosixPath(path.lstrip("/"))
        folders += [mount / level for level in (group, *group.parents) if ".." not in level.parts]
    return folders
