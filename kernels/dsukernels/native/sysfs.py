"""Read /proc and /sys, where any file may be absent. Callers take a `root`, so a copy can stand in."""

from pathlib import Path

ROOT = Path("/")
CPUS = "sys/devices/system/cpu"


def read_text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def read_number(path: Path) -> int | None:
    try:
        return int(read_text(path))
    except ValueError:
        return None


def read_cpu_list(path: Path) -> list[int]:
    return parse_list(read_text(path))


def parse_list(text: str) -> list[int]:
    """Of the form 0-3,8."""
    spans = [span.split("-") for span in text.split(",") if span]
    return [cpu for span in spans for cpu in range(int(span[0]), int(span[-1]) + 1)]


def read_fields(path: Path, separator: str = ":") -> dict[str, str]:
    """The first value of each key in a file of `key: value` lines."""
    fields: dict[str, str] = {}
    for line in read_text(path).splitlines():
        key, _, value = line.partition(separator)
        fields.setdefault(key.strip(), value.strip())
    return fields


def data_caches(cpu: Path) -> dict[int, tuple[Path, int]]:
    """Each level's folder and bytes, from L1 up. A fourth level is a memory-side cache, and is left out."""
    caches = {}
    for folder in cpu.glob("cache/index*"):
        level, kib = read_number(folder / "level") or 0, read_text(folder / "size").removesuffix("K")
        if 1 <= level <= 3 and kib.isdigit() and int(kib) and read_text(folder / "type") != "Instruction":
            caches[level] = folder, int(kib) * 1024
    return dict(sorted(caches.items()))
