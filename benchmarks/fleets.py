"""Sizes models of the Azure trace for servers, beside what a plain replay of each part needs.

Run as `python -m benchmarks.fleets`. It exits with 1 if a size up to the 0.99 quantile is off by
more than 10% and one server.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

import jointq_solver as jq
from tests.fleets import OBJECTIVES, azure, is_near, percentile, servers_needed

#: Reported but not judged: a model's tail does not end with the trace's worst burst.
_BEYOND = {"wait.p99.9<=2": lambda waits: percentile(waits, 99.9) <= 2}

#: A part's start and end as shares of the hour, and the factor on its service times.
_Case = tuple[float, float, int]


def _regular_cases() -> list[_Case]:
    """The hour, its halves, its thirds and its quarters."""
    parts = [(k / count, (k + 1) / count) for count in (1, 2, 3, 4) for k in range(count)]
    return [(start, end, factor) for start, end in parts for factor in (10, 40, 100)]


def _random_cases(count: int, seed: int) -> list[_Case]:
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(0.25, 0.8, count)
    starts, factors = rng.uniform(0, 1 - lengths), np.rint(10 ** rng.uniform(1, 2, count))
    return [(a, a + b, int(f)) for a, b, f in zip(starts, lengths, factors, strict=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, metavar="N", help="take N random parts instead")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    cases = _random_cases(given.random, given.seed) if given.random else _regular_cases()
    objectives = OBJECTIVES | _BEYOND
    sizes = defaultdict(list)
    print("| Part | Factor |", " | ".join(objectives), "|")
    for start, end, factor in cases:
        times, services, classes = azure(start, end)
        model = jq.fit(times, factor * services, classes, servers=factor).model
        for objective, is_met in objectives.items():
            found = jq.size(model, objective, vary="servers").value
            sizes[objective].append((found, servers_needed(times, factor * services, is_met)))
        cells = " | ".join("{:g} ({})".format(*own[-1]) for own in sizes.values())
        print(f"| {start:.2f} to {end:.2f} | {factor} | {cells} |", flush=True)

    print("\n| Objective | Within 10% or one server | Least error | Greatest |")
    for objective, pairs in sizes.items():
        errors = [found / needed - 1 for found, needed in pairs]
        near = f"{sum(is_near(*pair) for pair in pairs)} of {len(pairs)}"
        print(f"| {objective} | {near} | {min(errors):+.0%} | {max(errors):+.0%} |")
    return int(not all(is_near(*pair) for each in OBJECTIVES for pair in sizes[each]))


if __name__ == "__main__":
    sys.exit(main())
