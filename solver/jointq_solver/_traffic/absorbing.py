"""Checks the absorbing chain behind a phase-type law, of batches or of times."""

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.faults import ROUNDING_TOLERANCE, TYPING_TOLERANCE, Faults
from jointq_solver._arrays import Floats
from jointq_solver._numerics.markov import reaches


def can_end(
    faults: Faults, field: str, moves: Floats, excess: Floats, sums: Floats, most: int
) -> bool:
    """Whether a phase-type law is proper: no row gains mass, and every phase leads to an exit."""
    row = int(np.argmax(excess))
    if excess[row] > TYPING_TOLERANCE:
        faults.add(field, f"row {row} sums to {sums[row]:.9g}; no row may sum to more than {most}")
        return False
    if excess[row] > ROUNDING_TOLERANCE:
        text = f"row {row} sums to {sums[row]:.15g}; mended to {most}."
        faults.warn(notices.note("input_mended", text, field=field, sum=sums[row]))
    ends = reaches(moves)[:, excess < -ROUNDING_TOLERANCE].any(axis=1)
    if not ends.all():
        faults.add(field, f"never ends once it is in phase {int(np.argmin(ends))}")
    return bool(ends.all())
