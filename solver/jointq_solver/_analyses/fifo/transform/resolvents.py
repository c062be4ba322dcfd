"""Inversion by a rational fit: the coefficients y(n) of (−G(z) − p)⁻¹e for each pole p.

With R = (−G(0) − p)⁻¹ and x(n) the channels that look back from the cell n,

    y(n) = R · [arrival rates · x(n) + e if n = 0],    cell n = Re Σ_p residues · (y(n), x(n)).

Every pole lies outside the numerical range of −G(z) on the disc that bounds the error, so there
this recurrence does not grow. `TileInversion` runs it by dense products of matrices. Where many
channels make those wasteful, `CompiledInversion` goes cell by cell.
"""

import math

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._api.options import Limits
from jointq_solver._arrays import ROUNDOFF, Complexes, Floats, Ints
from jointq_solver._numerics.markov import FLOW_ROUNDOFF, net_flows
from jointq_solver._numerics.pages import sparse_zeros

from .inversion import Inversion
from .rational import Fit

#: A cell n is the end of about |n| + `FIRST_STEPS` steps, each with this error in every term. The
#: estimate of rounding depends on both.
_STEP_ROUNDING, FIRST_STEPS = 4 * ROUNDOFF, 4


def _resolvents(lattice: Lattice, poles: Complexes) -> tuple[Complexes, float]:
    """R for each pole, and the relative error that a fast chain leaves in it."""
    traffic, identity = lattice.counted, np.eye(lattice.traffic.phases)
    resolvents = np.linalg.inv(-traffic.c - poles[:, None, None] * identity)
    if not traffic.is_stiff:
        return resolvents, ROUNDOFF * traffic.stiffness
    # The slow rates are lost in the diagonal's rounding, so refine without it.
    shifts = (poles[:, None] - traffic.stream_rates.sum(axis=(0, 2)))[:, :, None]
    for _ in range(2):
        residuals = identity + net_flows(traffic.c, resolvents) + shifts * resolvents
        resolvents += resolvents @ residuals
    return resolvents, FLOW_ROUNDOFF * traffic.stiffness


class ResolventInversion(Inversion):
    def __init__(
        self, lattice: Lattice, fit: Fit, empty: Floats, extents: Ints, max_total: int
    ) -> None:
        super().__init__(lattice, extents, max_total)
        self._fit = fit
        self._resolvents, self._resolvent_error = _resolvents(lattice, fit.poles)
        self.answer = sparse_zeros(math.prod(extents.tolist()))
        self._idle = lattice.empty_cells(empty)
        self.mass, self.error = float(self._idle.sum()), fit.error

    def result(self, limits: Limits, floor: float) -> tuple[tuple[int, ...], Ints, Floats]:
        """Call it once. The idle mass comes last, so that the sweeps need only write their cells.

        A fresh page that is read first is mapped twice.
        """
        self.answer[:: len(self.answer) // self.extents[0]] += self._idle
        return super().result(limits, floor)

    def _add(self, cells: int, mass: float, sizes: float) -> None:
        """`sizes` sums |each pole's term| × (|n| + `FIRST_STEPS`) over the new cells."""
        self.cells, self.mass = self.cells + int(cells), self.mass + float(mass)
        self.error += (_STEP_ROUNDING + self._resolvent_error) * float(sizes)
