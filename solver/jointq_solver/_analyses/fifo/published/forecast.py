"""The procedure's time and memory, from a normal approximation to each layer."""

import math
from collections.abc import Sequence

import numpy as np

from jointq_solver._analyses.fifo.method import Cost
from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._arrays import Floats
from jointq_solver._checking.options import CheckedOptions
from jointq_solver._checking.target import Target
from jointq_solver._traffic import BoundedBatch, Traffic

from .classes import PaperClass
from .simplex import Simplex
from .weights import weight_bytes

#: The layers at which the cost is sampled, as shares of all. Only forecasts depend on this file.
_SAMPLED = (np.arange(12) + 0.5) / 12

#: Seconds for each unit of work, fitted to the rows that `make paper` runs.
_PER_TERM, _PER_ROW_MOVE, _PER_LAYER, _PER_ENTRY, _PER_PRODUCT = 3e-10, 1.2e-8, 4e-5, 6e-8, 1.5e-4
_FIXED = 2e-3


def forecast(
    traffic: Traffic,
    classes: Sequence[PaperClass],
    scales: Scales,
    options: CheckedOptions,
    target: Target,
) -> Cost:
    simplex, phases = Simplex(target, classes), traffic.phases
    dimensions, members = simplex.dimensions, tuple(sorted(sum(target.axes, ())))
    counting = scales.counting(target, members)
    ceiling = math.inf if simplex.ceiling is None else simplex.ceiling
    layers = 0.9 * scales.layers()
    epsilon_f = options.epsilon_f or options.epsilon * min(scales.layer_decay, 1) / 2
    depth = max(-math.log(epsilon_f), 1)
    counted = [entry for entry, axis in zip(classes, simplex.axes, strict=True) if axis is not None]
    reach = max((entry.batch.reach(epsilon_f) for entry in counted), default=0)

    def top(m: Floats) -> Floats:
        """n_F^(m)."""
        time = m / traffic.uniform_rate
        spread = np.sqrt(1.5 * depth * counting.variance(time))
        return np.minimum(
            np.minimum(counting.rate * time + spread + 0.6 * reach, m * reach), ceiling
        )

    def cells(level: Floats, axes: int = dimensions) -> Floats:
        return np.prod([(level + j) / j for j in range(1, axes + 1)], axis=0) + 0 * level

    moves = float(np.count_nonzero(traffic.c) + sum(np.count_nonzero(c.rates) for c in classes))
    for entry in counted:
        batch = entry.batch
        sums = len(batch.sizes) if isinstance(batch, BoundedBatch) else entry.batch_order**2 + 2
        moves += int(entry.rates.any(axis=1).sum()) * sums
    moves += phases * (3 + phases * (1 + len(classes) / 2))
    tops, highest = top(_SAMPLED * layers), top(np.array(layers))
    rows = cells(tops, max(dimensions - 1, 1))
    each_layer = moves * (cells(tops) * phases * _PER_TERM + rows * _PER_ROW_MOVE)
    seconds = _FIXED + layers * (each_layer.mean() + _PER_LAYER * (1 + len(classes) / 4))
    laws = sum(service.evaluation_terms for service in traffic.services)
    seconds += 2 * layers * (4e-8 * laws + 3e-8 * phases**2 + 1e-6)

    last = min(1.1 * counting.length, ceiling) + 1
    frequencies = last ** (dimensions - 1) / min(dimensions, 2)
    in_layers = (2 * phases + len(classes)) * phases * cells(highest)
    in_sums, in_series = len(classes) * phases * cells(highest), 3.0 * (phases + 1) * last
    entries, products = 3 * phases**2 * last, 10.0
    for entry in classes:
        # The number of layers that one service can span.
        mean = traffic.uniform_rate * entry.service.sketch(options.epsilon)[0].max()
        service_top = float(top(np.array(min(mean + math.sqrt(2 * depth * mean) + 4, layers))))
        in_sums += 2 * phases**2 * cells(np.array(service_top))
        in_series += phases * last + 2 * phases**2 * min(service_top + 1, last)
        if isinstance(entry.batch, BoundedBatch):
            span = entry.batch.largest * (1 + counting.rate * entry.service.mean) + service_top
            entries += (entry.batch.largest - 1) * 1.5 * phases**2 * min(span, last)
            products += 3 * entry.batch.largest
        else:
            entries += 2 * (phases * entry.batch_order) ** 2 * last
            products += 30
        entries += (phases + 6) * phases * last
    seconds += (
        entries * (frequencies + 3) * _PER_ENTRY * (1 + phases / 30) + products * _PER_PRODUCT
    )
    blocks = max((entry.gamma_blocks for entry in classes), default=1)
    convolving = 16 * (frequencies * in_series + 24 * last * (phases * blocks) ** 2)
    memory = float(9 * in_sums) + max(float(9 * in_layers), convolving)
    return Cost(float(seconds), max(memory, weight_bytes(layers, len(classes), phases)))
