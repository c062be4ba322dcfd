"""The weights u^(m) of the layers, by FFT of u(θ − θx) on a circle inside |x| = 1.

The points are turned by a quarter step. The true weights are real, so the imaginary part of the
result holds only rounding and the folded tail, and measures them; the real part has the same
rounding and far less folding.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Floats
from .._folding import Lattice, Samples
from .._workload import Workload

_NOISE_SAFETY = 3.0


class Weights(NamedTuple):
    #: A row for each layer, a column for each channel.
    values: Floats
    #: Entry m is the weight of layer m and all later ones, those beyond `values` included.
    remaining: Floats
    #: Entry m estimates the summed error of the weights up to layer m.
    noise: Floats


def _count(layers: float) -> int:
    return math.ceil(min(max(layers, 16), 1e15))


class Circle(NamedTuple):
    points: int
    #: The radius to the power `points`.
    damping: float
    layers: int

    @staticmethod
    def whole(layers: float) -> "Circle":
        """For weights that are negligible beyond `layers`."""
        points = fft.next_fast_len(_count(layers))
        return Circle(points, 0.05, points)

    @staticmethod
    def head(layers: float, epsilon: float) -> "Circle":
        """For the first `layers` weights, however heavy the rest."""
        damping = 1e-3 * epsilon
        # Rounding is magnified by damping^(−layers / points), kept near 100.
        ratio = max(math.ceil(math.log(damping) / math.log(0.01)), 2)
        count = _count(layers)
        return Circle(fft.next_fast_len(ratio * count), damping, count)


class WeightSource:
    """Keeps the last circle's samples, which the next distribution can usually use too."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._last: tuple[Circle, Samples] | None = None

    @staticmethod
    def seconds(lattice: Lattice, points: int) -> float:
        """A forecast, counting the samples as shared among a few distributions."""
        return points * (Samples.seconds_each(lattice.queue) / 2 + 4e-8 * lattice.channels)

    @staticmethod
    def memory_bytes(lattice: Lattice, points: int) -> int:
        queue = lattice.queue
        return 16 * points * (3 * lattice.channels + 2 * len(queue.names) + 3 * queue.phases + 4)

    def weights(self, lattice: Lattice, circle: Circle) -> Weights:
        points = circle.points
        log_step = (math.log(circle.damping) + 0.5j * math.pi) / points
        if self._last is None or self._last[0] != circle:
            s = -np.expm1(log_step + 2j * math.pi * fft.fftfreq(points))
            self._last = circle, Samples(self._workload, lattice.queue.uniform_rate * s)
        spectrum = fft.fft(self._last[1].channels(lattice), axis=0, overwrite_x=True)
        series = spectrum[: circle.layers]
        series *= np.exp(-log_step * np.arange(circle.layers))[:, None] / points
        values = np.maximum(series.real, 0)
        spent = np.cumsum(values.sum(axis=1), dtype=np.longdouble)
        remaining = np.concatenate([[lattice.busy_mass], lattice.busy_mass - spent], dtype=float)
        noise = _NOISE_SAFETY * np.cumsum(np.abs(series.imag).sum(axis=1))
        return Weights(values, np.maximum(remaining, 0), noise)
