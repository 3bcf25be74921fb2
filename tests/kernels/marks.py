"""A test of every variant is slow. A few variants of different kinds stay among the quick tests."""

import pytest

_QUICK = {
    "lock-rank-splitting-packed+ipc",
    "cas-rank-splitting-packed",
    "plain-rem-splitting-implicit",
    "cas-index-twotry-implicit",
    "rootlock-rank-halving-packed",
    "seq-random-splitting-split",
}


def mostly_slow(variants):
    return [
        pytest.param(variant, id=variant.name, marks=[] if variant.name in _QUICK else [pytest.mark.slow])
        for variant in variants
    ]
