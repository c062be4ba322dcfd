"""The times' transforms at evenly spaced points of a vertical line."""

import numpy as np

from .._arrays import Complexes, chunks
from .._queue import Queue
from .._workload import Workload
from .views import Times

#: With fewer phases, elimination is as fast as iteration.
_MANY_PHASES = 12


def seconds_a_point(queue: Queue, *, is_far: bool) -> float:
    """A forecast. Points are far when |s| is many times the chain's fastest rate."""
    phases = queue.phases
    laws = sum(min(service.evaluation_terms, 120) for service in queue.services)
    laws += sum(3 * stream.batch.evaluation_terms for stream in queue.streams)
    solving = 1e-7 * phases + 1.2e-8 * phases**2 + 6e-11 * phases**3
    if is_far and phases >= _MANY_PHASES:
        solving = 1e-7 * phases + 2e-9 * phases**2
    return 3e-7 + 5e-8 * laws + solving * (3 if queue.is_stiff else 1)


def on_line(times: Times, first: complex, step: float, count: int) -> Complexes:
    """A row for each time, at first + i · step · k for k below `count`."""
    queue, workload = times.queue, times.workload
    s = first + 1j * step * np.arange(count)
    complements = np.array([law.complement_on_line(first, step, count) for law in queue.services])
    near = count
    if queue.phases >= _MANY_PHASES:
        near = int(np.searchsorted(s.imag, 5 * queue.uniform_rate))
    values = np.empty((count, queue.phases), dtype=complex)
    if near:
        values[:near] = workload.transform(s[:near], complements[:, :near])
    if near < count:
        values[near:] = _far_transform(workload, s[near:], complements[:, near:])
    return times.transforms(values, complements)


def _far_transform(workload: Workload, s: Complexes, complements: Complexes) -> Complexes:
    """v*(s) by Jacobi's iteration, which gains a factor of 3 or more a round when |s| ≥ 5θ."""
    queue = workload.queue
    off = 1 - np.eye(queue.phases)
    work = queue.work_complements(complements)
    staying = np.einsum("jaa->aj", queue.stream_rates)
    moving = [(j, (r * off).T) for j, r in enumerate(queue.stream_rates) if (r * off).any()]
    switching = (queue.generator * off).T
    values = np.empty((queue.phases, len(s)), dtype=complex)
    for part in chunks(len(s), 4 * queue.phases):
        inverse = 1 / (s[part] + queue.generator.diagonal()[:, None] - staying @ work[:, part])
        term = workload.empty[:, None] * s[part] * inverse
        total, inverse = term.copy(), -inverse
        for _ in range(40):
            pairs = term.view(float)
            term = (switching @ pairs).view(complex)
            for j, rates in moving:
                term -= (rates @ pairs).view(complex) * work[j, part]
            term *= inverse
            total += term
            if np.abs(term[:, 0]).sum() + np.abs(term[:, -1]).sum() < 1e-16:
                break
        values[:, part] = total
    return values.T
