"""Waiting-time distributions by routes that invert no transform."""

import mpmath
import numpy as np
from scipy.linalg import expm
from scipy.signal import fftconvolve


def erlang_cdf(load, t):
    """Erlang's formula for the wait in M/D/1, with service time 1."""
    with mpmath.workdps(40 + int(t)):
        load, t = mpmath.mpf(load), mpmath.mpf(t)
        terms = [
            (load * (n - t)) ** n / mpmath.factorial(n) * mpmath.exp(load * (t - n))
            for n in range(int(mpmath.floor(t)) + 1)
        ]
        return float((1 - load) * mpmath.fsum(terms))


def volterra_cdf(rate, mean, capped_mean, until, step=2e-4):
    """The wait in M/G/1 as a function, from F(t) = 1 − ρ + λ∫F(t − x) Pr[S > x] dx on a grid.

    `capped_mean(x)` is E[min(S, x)]. The error is of the order of step².
    """
    grid = step * np.arange(round(until / step) + 2)
    cells = rate * np.diff(capped_mean(np.append(grid, grid[-1] + step)))
    kernel = np.append(1, np.zeros(len(grid) - 1)) - (cells + np.append(0, cells[:-1])) / 2
    inverse = np.array([1 / kernel[0]])
    while len(inverse) < len(grid):
        size = 2 * len(inverse)
        defect = -fftconvolve(kernel[:size], inverse)[:size]
        defect[0] += 2
        inverse = fftconvolve(inverse, defect)[:size]
    values = fftconvolve(inverse, (1 - rate * mean) * (1 - cells / 2))[: len(grid)]
    # The slope is λ∫Pr[S > t − x] dF(x), so taking off its rough part leaves a smoother rest.
    rough = (1 - rate * mean) * rate
    smooth = values - rough * capped_mean(grid)

    def cdf(t):
        t = np.asarray(t, dtype=float)
        return (np.interp(t, grid, smooth) + rough * capped_mean(np.maximum(t, 0))) * (t >= 0)

    return cdf


def lattice_workload(hidden, work_rates, empty, until):
    """Pr[workload ≤ t, phase] as a function, when every batch brings a whole amount of work.

    `work_rates[n]` holds the rates of batches with work n ≥ 1. The delay equation
    v'(t) = −v(t)C − Σ v(t − n)D(n) is solved for all unit intervals at once.
    """
    phases, count = len(hidden), int(until) + 1
    system = -np.kron(np.eye(count), hidden)
    for work, rates in work_rates.items():
        system -= np.kron(np.eye(count, k=work), rates)
    whole, starts = expm(system), np.zeros(count * phases)
    starts[:phases] = empty
    for end in range(phases, count * phases, phases):
        starts[end : end + phases] = (starts @ whole)[end - phases : end]
    inside = {}

    def cdf(t):
        if t < 0:
            return np.zeros(phases)
        fraction = round(t % 1, 13)
        if fraction not in inside:
            inside[fraction] = (starts @ expm(system * fraction)).reshape(count, phases)
        return inside[fraction][int(t)]

    return cdf
