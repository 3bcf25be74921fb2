"""Number text ids in code-point order, or in numeric order if all are whole numbers.

Names are dealt into buckets twice: by a hash, to find the distinct ones, and then by their opening
bytes, to sort those. Either way the buckets only spread the work, and whole names are compared.
"""

import itertools
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsuprof.graphs.ids.buckets import WORD, Text, number_by_bucket
from dsuprof.graphs.threads import parallel_map

_NAMES_PER_BUCKET, _MOST_BUCKET_BITS, _NAMES_PER_PART = 1 << 16, 8, 1 << 17
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# Comparing whole names is quicker for a few, and for those that agree in a long opening.
_FEW_NAMES, _MOST_PASSES = 200, 8
_WHOLE_NUMBER = r"^-?[0-9]{1,1000}$"


def number_names(parts: list[pa.Array], normalise: bool) -> tuple[pa.Array, np.ndarray]:
    """Replaces each part by integer keys. Returns the ordered names, and each key's place among them."""
    bits = _bucket_bits(sum(map(len, parts)))
    names = pa.concat_arrays(number_by_bucket(parts, 1 << bits, lambda text: _hashes(text, bits), _encoded))
    if not normalise or pc.all(pc.string_is_ascii(names)).as_py():
        return sorted_names(names)
    # A name is the same with a no-break space, or with its accent stored apart as macOS does.
    spelt = pc.replace_substring(names, "\xa0", " ").to_pylist()
    merged, names = _encoded(pa.array([unicodedata.normalize("NFC", name) for name in spelt], names.type))
    ordered, place = sorted_names(names)
    return ordered, place[merged]


def sorted_names(names: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Distinct names in order, and the place of each."""
    parts = [names[start : start + _NAMES_PER_PART] for start in range(0, len(names), _NAMES_PER_PART)]
    extremes = [each.as_py() for pair in parallel_map(pc.min_max, parts) for each in pair.values()]
    bytes_of = zip(min(extremes).encode(), max(extremes).encode(), strict=False)
    shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], bytes_of)))

    def sort(bucket: pa.Array) -> tuple[np.ndarray, pa.Array]:
        return _in_order(bucket, _code_point_order(bucket, shared))

    count = 1 << _bucket_bits(4 * len(names))
    ordered = pa.concat_arrays(number_by_bucket(parts, count, _ranges(names, shared, count), sort))
    place = np.concatenate(parts)
    if not all(pc.all(pc.match_substring_regex(each, _WHOLE_NUMBER)).as_py() for each in (names[:9], names)):
        return ordered, place
    try:
        values = ordered.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        values = np.array([int(name) for name in ordered.to_pylist()], object)
    by_value, ordered = _in_order(ordered, np.argsort(values, kind="stable"))
    return ordered, by_value[place]


def _bucket_bits(names: int) -> int:
    return min((names // _NAMES_PER_BUCKET).bit_length(), _MOST_BUCKET_BITS)


def _hashes(text: Text, bits: int) -> np.ndarray:
    """Of the first, the last and the middle eight bytes."""
    hashes = text.words(text.starts, text.lengths)
    last = np.maximum(text.lengths - WORD, 0)
    for skipped in (last, last >> 1):
        hashes *= _MULTIPLIER
        hashes += text.words(text.starts + skipped, text.lengths)
    hashes ^= hashes >> np.uint64(32)
    hashes *= _MULTIPLIER
    return hashes >> np.uint64(64 - bits)


def _encoded(names: pa.Array) -> tuple[np.ndarray, pa.Array]:
    encoded = names.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary


def _ranges(names: pa.Array, shared: int, count: int) -> Callable[[Text], np.ndarray]:
    """Buckets in the order of the two bytes after the `shared` ones, of about equal size in a sample."""

    def openings(text: Text) -> np.ndarray:
        return text.words(text.starts + shared, text.lengths - shared).astype(np.uint16).byteswap()

    sample = np.sort(openings(Text(names.take(np.linspace(0, len(names) - 1, 32 * count, dtype=int)))))
    bucket = np.cumsum(np.bincount(sample[32::32], minlength=1 << 16), dtype=np.uint8)
    return lambda text: bucket.take(openings(text))


def _in_order(names: pa.Array, order: np.ndarray) -> tuple[np.ndarray, pa.Array]:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place, names.take(order)


def _code_point_order(names: pa.Array, depth: int) -> np.ndarray:
    """Sorts by a few bytes at a time from `depth`, as integers, and goes on with the names that tie."""
    text, order = Text(names), np.arange(len(names))
    tied, groups = np.arange(len(names)), np.zeros(len(names), np.uint64)
    for _ in range(_MOST_PASSES):
        if len(tied) <= _FEW_NAMES:
            break
        rows, width = order[tied], (64 - int(groups[-1]).bit_length()) // 8
        lengths = text.lengths[rows]
        keys = text.words(text.starts[rows] + np.minimum(lengths, depth), lengths - depth).byteswap()
        keys >>= np.uint64(64 - 8 * width)
        keys |= groups << np.uint64(8 * width)
        depth += width
        if keys.min() == keys.max():
            continue
        by_key = np.argsort(keys)
        order[tied], keys = rows[by_key], keys[by_key]
        as_before = np.concatenate(([False], keys[1:] == keys[:-1]))
        still = as_before | np.roll(as_before, -1)
        tied, groups = tied[still], np.cumsum(~as_before[still], dtype=np.uint64)
    rows = order[tied]
    order[tied] = rows[pc.sort_indices(names.take(rows)).to_numpy()]
    return order
