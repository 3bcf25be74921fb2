"""Run the interleaving checker deeper than the test suite does, and print what it covered."""

import argparse
import sys

from dsukernels.variants import VariantError, select_variants
from tests.kernels.interleaving.campaign import DEEP, QUICK, check, checked_variants, family_of
from tests.kernels.interleaving.explorer import Coverage, Violation
from tests.kernels.interleaving.subject import Subject

_WAYS = {
    "batch": [{}, {"group": 1}, {"matrix": "general"}, {"matrix": "symmetric"}],
    "deferring": [{"deferring": "one row"}, {"deferring": "whole group"}],
}


def _bound(preemptions):
    return "none" if preemptions is None else preemptions


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.kernels.interleaving", description=__doc__)
    parser.add_argument("variants", nargs="*", default=["*"], help="names or globs (default: all)")
    parser.add_argument("--quick", action="store_true", help="use the test suite's bounds")
    parser.add_argument("--seed", type=int, default=0, help="draw other random scenarios")
    arguments = parser.parse_args()
    try:
        selected = set(select_variants(arguments.variants))
    except VariantError as error:
        parser.error(str(error))
    variants = [variant for variant in checked_variants() if variant in selected]
    if not variants:
        parser.error("the checker takes cas, volatile, plain, lock and rootlock variants without +prefetch")

    print("| Family | Variants | Preemption bound, 2 / 3 threads | Scenarios | States | Schedules |")
    print("| --- | ---: | --- | ---: | ---: | ---: |", flush=True)
    depths = QUICK if arguments.quick else DEEP
    for family, depth in depths.items():
        members = [
            variant
            for variant in variants
            if (variant.batch if family in _WAYS else family_of(variant) == family)
        ]
        if not members:
            continue
        subjects = (Subject(v, **way) for v in members for way in _WAYS.get(family, [{}]))
        try:
            total = sum((check(subject, depths, arguments.seed) for subject in subjects), Coverage())
        except Violation as violation:
            sys.exit(str(violation))
        bounds = f"{_bound(depth.pair_preemptions)} / {_bound(depth.triple_preemptions)}"
        counts = f"{total.scenarios:,} | {total.states:,} | {total.schedules:.1e}"
        print(f"| {family} | {len(members)} | {bounds} | {counts} |", flush=True)


if __name__ == "__main__":
    main()
