"""A convex region that holds the numerical range of −G(z), in the inner product weighted by π.

In each direction d, the range reaches as far as the largest eigenvalue of the Hermitian part of
d · G(z) (Johnson, 1978). With that weight it stays in the right half-plane, where u is analytic.
"""

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._arrays import ROUNDOFF, Complexes, Floats, chunks
from jointq_solver._traffic import Traffic

#: Any directions give a true region. With these, it is within 0.5% of a disc that it holds.
_DIRECTIONS = np.exp(1j * np.pi * np.arange(17) / 16)


def _symmetrised(traffic: Traffic, matrix: Floats) -> Floats:
    root = np.sqrt(traffic.stationary)
    return root[:, None] * matrix / root


class Polygon:
    """Good for every |z| ≤ 1. It is symmetric about the real axis; this is the upper half."""

    def __init__(self, traffic: Traffic) -> None:
        arrivals, pi = traffic.stream_rates.sum(axis=0), traffic.stationary
        # Schur's test bounds the arrivals' part of the quadratic form, whatever z is.
        slack = np.diag(arrivals.sum(axis=1) + pi @ arrivals / pi) / 2
        hidden = _symmetrised(traffic, traffic.c)
        #: The region is where Re(−direction · s) ≤ support, for every direction.
        self.supports = np.empty(len(_DIRECTIONS))
        for part in chunks(len(_DIRECTIONS), traffic.phases**2):
            d = _DIRECTIONS[part, None, None]
            hermitian = (d.conj() * hidden + d * hidden.T) / 2 + slack
            self.supports[part] = np.linalg.eigvalsh(hermitian)[:, -1]
        self.supports += 16 * ROUNDOFF * traffic.uniform_rate * traffic.phases
        first, second = _DIRECTIONS[:-1], _DIRECTIONS[1:]
        crossed = self.supports[1:] * first - self.supports[:-1] * second
        corners = 1j * crossed.conj() / second[0].imag
        self.vertices = np.concatenate([[corners[0].real], corners, [corners[-1].real]])
        self.arc = np.concatenate([[0], np.cumsum(np.abs(np.diff(self.vertices)))])


class Region:
    """The polygon without what lies left of `edge`, where |z| below 1 keeps the range away."""

    def __init__(self, polygon: Polygon, lattice: Lattice, log_radii: Floats) -> None:
        traffic = lattice.traffic
        generator = traffic.generator.copy()
        for group in lattice.groups:
            gap = -np.expm1(group.weight * log_radii[group.axis, None]).astype(complex)
            for stream in group.streams:
                generator -= (gap * stream.batch.tail_series(gap)).real * stream.rates
        symmetric = _symmetrised(traffic, generator)
        edge = -np.linalg.eigvalsh((symmetric + symmetric.T) / 2)[-1]
        self.edge = max(float(edge), 1e-3 * ROUNDOFF * traffic.uniform_rate)
        self._polygon = polygon
        self.size = float(np.abs(polygon.vertices).max())
        # Fine steps near the origin, where u's singularities lie, and even steps far from it.
        length = polygon.arc[-1]
        near = max(self.edge, 1e-14 * length)
        self._arcs = np.concatenate([[0], np.geomspace(min(near, length / 10) / 10, length, 400)])
        self._grades = np.arcsinh(self._arcs / near) + 4 * self._arcs / length
        #: The range of the boundary's parameter, about one for each factor e in |s|.
        self.extent = float(self._grades[-1])

    def boundary(self, parameters: Floats) -> Complexes:
        arcs = np.interp(parameters, self._grades, self._arcs)
        points = np.interp(arcs, self._polygon.arc, self._polygon.vertices)
        return np.maximum(points.real, self.edge) + 1j * points.imag

    def excludes(self, points: Complexes) -> np.ndarray:
        """For points in the upper half-plane."""
        beyond = (-np.multiply.outer(points, _DIRECTIONS)).real > self._polygon.supports
        return beyond.any(axis=1) | (points.real < self.edge)
