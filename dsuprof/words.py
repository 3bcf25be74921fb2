"""English that the terminal and the pages share."""

from collections.abc import Iterable, Sequence

LOOKS_AHEAD = (
    "+prefetch reads the operations ahead of the present one, so a program gains from it only if it knows "
    "them in advance."
)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def first_few(items: Sequence[object], shown: int = 3) -> str:
    names = ", ".join(map(str, items[:shown]))
    return f"{names} and {len(items) - shown} more" if len(items) > shown else names


def visible(text: str) -> str:
    """With escapes in place of line breaks, terminal controls and whatever else has no shape."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def size_text(vertices: int, rows: int, is_trace: bool) -> str:
    if is_trace:
        return f"{count(vertices, 'element')}, {count(rows, 'operation')}"
    return f"{vertices:,} vertices, {count(rows, 'edge')}"


def by_reason(names_and_reasons: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in names_and_reasons:
        names.setdefault(reason, []).append(name)
    return names


def time_text(seconds: float) -> str:
    unit, name = next((each for each in ((1, "s"), (1e-3, "ms")) if abs(seconds) >= each[0]), (1e-6, "µs"))
    return f"{float(f'{seconds / unit:.3g}'):g} {name}"


def saving_text(seconds: float, low: float, high: float) -> str:
    return time_text(seconds) + (f" ({time_text(low)} to {time_text(high)})" if low < high else "")
