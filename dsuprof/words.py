"""English that the terminal and the pages share."""

from collections.abc import Sequence


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def first_few(items: Sequence[object], shown: int = 3) -> str:
    names = ", ".join(map(str, items[:shown]))
    return f"{names} and {len(items) - shown} more" if len(items) > shown else names


def visible(text: str) -> str:
    """With escapes in place of line breaks, terminal controls and whatever else has no shape."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
