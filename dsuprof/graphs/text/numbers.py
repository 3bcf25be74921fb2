"""Columns of text to ids and weights. What is not plainly a number is refused, never guessed at."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.advice import Phrase, Suggestion

SPREADSHEET_ERROR = r"^#(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL|SPILL)!)"
_MISSING = re.compile(rf"[+-]?(nan|inf|infinity)|n/?a|<na>|null|none|\\N|[-?.]|{SPREADSHEET_ERROR}", re.I)
# Wider than what is accepted, so that `(1`, `1.5` or `7:` is refused and does not become a text id.
_NUMBER_LIKE = re.compile(
    r"\W{0,3}\d+((,\d{3})*\.\d*|(\.\d{3})*,\d*|(\s\d{3})+[.,]\d+|([,\xa0]\d{3})+)?(e[+-]?\d+)?\W{0,3}", re.I
)
_SPACES = " \xa0\u202f\u2009'’"
_GROUPED = re.compile(rf"[+-]?[1-9]\d{{0,2}}([.,{_SPACES}])\d{{3}}(\1\d{{3}})*((?!\1)[.,]\d*)?")
_DECIMAL = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?$"
# From here on spreadsheets save a long number rounded, as 1.23457E+11.
ROUNDED_FROM = 10**11
_DECIMAL_HINTS = Suggestion("For decimal commas", decimal=","), Suggestion("For decimal points", decimal=".")
TEXT_HINT = Suggestion("If the ids are names", ids="text")


class CellError(Exception):
    def __init__(self, index: int, *cause: Phrase) -> None:
        super().__init__(*cause)
        self.index = index


class WideIds(Exception):
    """Whole numbers that no 64-bit type holds. They can still be read as text."""


def is_number_like(field: str) -> bool:
    return _NUMBER_LIKE.fullmatch(field) is not None


def is_grouped(field: str) -> bool:
    return _GROUPED.fullmatch(field) is not None


def is_missing(field: str) -> bool:
    return not field or _MISSING.fullmatch(field) is not None


def is_word(field: str) -> bool:
    return not is_number_like(field) and not is_missing(field)


def shown(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_true(condition: pa.Array | np.ndarray) -> int | None:
    if isinstance(condition, np.ndarray):
        return int(condition.argmax()) if condition.any() else None
    index = pc.index(condition, True).as_py()
    return None if index < 0 else int(index)


def require_present(values: pa.Array, what: str, hint: Phrase = "") -> None:
    if (index := first_true(pc.equal(values, "").fill_null(True))) is not None:
        raise CellError(index, f"{what} is missing", hint)


def parse_ids(values: pa.Array, *, names_allowed: bool = True) -> np.ndarray:
    """Whole numbers, however written: `12`, `+12`, `12.0`, `12,0`, `1.2e+01`."""
    require_present(values, "an endpoint")
    if pc.all(pc.ascii_is_decimal(values)).as_py() is not False:
        return _integers(values)
    hint: Phrase = TEXT_HINT if names_allowed else ""
    plain = pc.replace_substring(_ascii_number(values), ",", ".")
    if (index := first_true(pc.invert(pc.match_substring_regex(plain, _DECIMAL)))) is not None:
        if is_missing(values[index].as_py()):
            raise CellError(index, f"an endpoint is missing: it reads {shown(values[index])}")
        # As names, `(1` and `1)` would be two vertices.
        cell = values[index].as_py()
        hint = "" if is_number_like(cell) and not cell.startswith("#") else hint
        raise CellError(
            index, f"the id {shown(values[index])} is not a whole number, unlike the others", hint
        )
    if not pc.all(pc.match_substring(plain, ".")).as_py():
        grouped = first_true(pc.match_substring_regex(plain, r"^[1-9][0-9]{0,2}\.[0-9]{3}$"))
        if grouped is not None:
            raise CellError(grouped, f"the id {shown(values[grouped])} may have a thousands separator")
    numbers = pc.cast(plain, pa.float64()).to_numpy()
    if (index := first_true(numbers != np.floor(numbers))) is not None:
        raise CellError(index, f"the id {shown(values[index])} is not a whole number", hint)
    if np.abs(numbers).max() < ROUNDED_FROM:
        return numbers.astype(np.int64)
    return _integers(
        pa.array([_exact_digits(text, index, hint) for index, text in enumerate(plain.to_pylist())])
    )


def _exact_digits(text: str, index: int, hint: Phrase) -> str:
    number = Decimal(text)
    if number != number.to_integral_value():
        raise CellError(index, f"the id {shown(text)} is not a whole number", hint)
    if abs(number) >= ROUNDED_FROM and int(number.as_tuple().exponent) > 0:
        raise CellError(index, f"the id {shown(text)} has lost digits to rounding, as in a spreadsheet")
    return f"{number.to_integral_value():f}"


def _integers(digits: pa.Array) -> np.ndarray:
    for kind in (pa.int64(), pa.uint64()):
        try:
            return np.asarray(pc.cast(digits, kind).to_numpy())
        except pa.ArrowInvalid:
            continue
    raise WideIds


def parse_weights(
    values: pa.Array, decimal: str = ".", *, grouped: bool = False, hint: Phrase = ""
) -> np.ndarray:
    """`grouped` allows `1,200` for 1200. A grouping space, or both marks together, is always clear."""
    require_present(values, "the weight", hint)
    other = "," if decimal == "." else "."
    plain = values
    mark = f"[{other}{_SPACES}]"
    if pc.any(pc.match_substring_regex(plain, mark)).as_py():
        whole, fraction = "[+-]?[0-9]{1,3}", rf"(\{decimal}[0-9]*)"
        by_spaces = f"([{_SPACES}][0-9]{{3}})+{fraction}?"
        by_marks = rf"(\{other}[0-9]{{3}})+{fraction}"
        if grouped:
            by_marks += "?"
        in_groups = pc.match_substring_regex(plain, f"^{whole}({by_spaces}|{by_marks})$")
        plain = pc.if_else(in_groups, pc.replace_substring_regex(plain, mark, ""), plain)
    index = first_true(pc.match_substring(plain, other))
    if index is not None and is_number_like(values[index].as_py()):
        raise CellError(
            index,
            f"the weight {shown(values[index])} has {other!r}, but the decimal mark was taken to be "
            f"{decimal!r}",
            *_DECIMAL_HINTS,
        )
    if decimal == ",":
        plain = pc.replace_substring(plain, ",", ".")
    try:
        weights = pc.cast(plain, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        # Fortran writes the exponent with a D.
        plain = pc.replace_substring_regex(_ascii_number(plain), "[dD]", "e")
        if (index := first_true(pc.invert(pc.match_substring_regex(plain, _DECIMAL)))) is not None:
            raise CellError(index, f"the weight {shown(values[index])} is not a number", hint) from None
        weights = pc.cast(plain, pa.float64()).to_numpy()
    return require_finite(weights, hint)


def require_finite(weights: np.ndarray, hint: Phrase = "") -> np.ndarray:
    if (index := first_true(~np.isfinite(weights))) is not None:
        raise CellError(index, f"the weight is {'NaN' if np.isnan(weights[index]) else 'infinite'}", hint)
    return weights


def _ascii_number(values: pa.Array) -> pa.Array:
    return pc.replace_substring(pc.utf8_trim(values, "'"), "\u2212", "-")


def mark_beside_groups(weights: Sequence[str]) -> str | None:
    """The decimal mark, where a weight such as `1,200.5`, `1 200,5` or `1.200.000` leaves no doubt."""
    for match in filter(None, map(_GROUPED.fullmatch, weights)):
        if match[3] or (match[2] and match[1] in ".,"):
            return match[3][0] if match[3] else ".,"[match[1] == "."]
    return None


def decimal_mark(weights: Sequence[str], separator: str) -> str:
    """The mark that a sample of weights uses. `CellError` if it could as well separate thousands."""
    if mark := mark_beside_groups(weights):
        return mark
    commas = [index for index, weight in enumerate(weights) if "," in weight and is_number_like(weight)]
    points = [index for index, weight in enumerate(weights) if "." in weight and is_number_like(weight)]
    if not commas and not points:
        return "," if separator == ";" else "."
    mark, marked = (",", commas) if len(commas) > len(points) else (".", points)
    # Semicolons suggest decimal commas, and other separators decimal points.
    surprising = (mark == ",") != (separator == ";")
    if mark == "." and surprising:
        surprising = len(marked) < len(weights) and not any(
            re.fullmatch(r"-?\d{4,}", each) for each in weights
        )
    if surprising and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", weights[index]) for index in marked):
        raise CellError(
            marked[0],
            f"the {mark!r} in the weight {shown(weights[marked[0]])} could mark decimals or thousands",
            *_DECIMAL_HINTS,
        )
    return mark
