"""What twenty classes hold, with weights from 1 to 100 and 64 arrival phases."""

import dataclasses
from collections.abc import Iterator
from functools import partial

import numpy as np

import jointq_solver as jq
from tests.models import cases, to_model

from .measure import Row, best_of, require, timed_row

_MOST_BASELINES = 2
_REPEATS = 3
#: They have no common factor, so none can be divided out.
_WEIGHTS = [1, 100, 86, 64, 52, 27, 31, 5, 8, 2, 18, 82, 65, 92, 51, 61, 98, 73, 47, 55]
#: A tail of mass 1e-6 is left out, and with it up to this share of the mean.
_MEAN_ERROR = 1e-4


def _model(batch: jq.GeometricBatch | None) -> jq.Model:
    """`twenty-classes` with weights. Batches leave its load as it is."""
    model = to_model(cases("benchmark")["twenty-classes"]["model"])
    classes = [
        dataclasses.replace(entry, weight=weight, batch=batch)
        for entry, weight in zip(model.classes, _WEIGHTS, strict=True)
    ]
    return dataclasses.replace(model, classes=classes, speed=batch.mean if batch else 1)


def _row(work: str, model: jq.Model, options: dict, baseline: float) -> Row:
    seconds, solution = best_of(_REPEATS, partial(jq.solve, model, **options))
    held = solution.distributions["held"]
    by_little = np.dot(_WEIGHTS, [entry.mean_number for entry in solution.summary.classes])
    require(held.error_bound <= 1e-6, f"{work}: the bound is met")
    require(abs(held.indices @ held.values / by_little - 1) < _MEAN_ERROR, f"{work}: the mean")
    return timed_row(work, seconds, _MOST_BASELINES, baseline)


def rows(baseline: float) -> Iterator[Row]:
    axis = jq.Axis([f"class{k + 1}" for k in range(len(_WEIGHTS))], weights=_WEIGHTS)
    alone = {"distributions": [jq.DistributionSpec("held", [axis])]}
    yield _row("The whole default answer", _model(None), {}, baseline)
    for name, batch in (("singly", None), ("in batches of mean 3", jq.GeometricBatch(3))):
        for method in ("recursion", "transform"):
            work = f"`held`, arriving {name}, {method}"
            yield _row(work, _model(batch), alone | {"method": method}, baseline)
