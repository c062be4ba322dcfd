"""Checks the seed of a call that draws random numbers."""

from numbers import Integral

from jointq_solver._api.faults import Faults, quote


def check_seed(faults: Faults, seed: object) -> None:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**64:
        faults.add("seed", f"must be a whole number from 0 to 2^64 - 1, not {quote(seed)}")
