"""Priorities at one server: each class's sojourn CDF at three times, against BuTools."""

from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from line_solver.lib.thirdparty.butools.queues import MMAPPH1NPPR, MMAPPH1PRPR, prprio

import jointq_solver as jq
from tests.models import station_cases, to_model

from .measure import Row, in_turns, require

_LEAST_RATIO = 20
#: BuTools approximates a time by 200 Erlang stages.
_PEER_ERROR = 5e-3
#: As shipped, MMAPPH1PRPR keeps its matrices' sizes as floats, and fails.
_WHOLE_SIZES = SimpleNamespace(**vars(np) | {"empty": partial(np.empty, dtype=int)})


@patch.object(prprio, "np", _WHOLE_SIZES)
def _butools_cdfs(fields: dict, times: list[float]) -> np.ndarray:
    """A row for each class. Both list the classes from the lowest priority up."""
    laws = [
        entry["service"].get("phase_type")
        or {"alpha": [1.0], "generator": [[-1 / entry["service"]["exponential"]["mean"]]]}
        for entry in fields["classes"]
    ]
    peer = MMAPPH1PRPR if fields["discipline"] == "preemptive" else MMAPPH1NPPR
    found = peer(
        [np.matrix(fields["c"]), *(np.matrix(entry["shared"]["d"]) for entry in fields["classes"])],
        [np.matrix(law["alpha"]) for law in laws],
        [np.matrix(law["generator"]) for law in laws],
        "stDistr",
        times,
    )
    return np.reshape(found, (len(laws), len(times)))


def _row(name: str, case: dict) -> Row:
    fields, times = case["request"]["model"], case["request"]["times"]
    model, expected = to_model(fields), np.array(case["expect"]["sojourn_cdf"])
    options = {"distributions": (), "quantiles": (), "times": times}
    (seconds, solution), (peer_seconds, theirs) = in_turns(
        4, lambda: jq.solve(model, **options), lambda: _butools_cdfs(fields, times), repeats=5
    )
    ours = [entry.sojourn.cdf for entry in solution.summary.classes]
    error, peer_error = (np.abs(found - expected).max() for found in (ours, theirs))
    require(error <= 1e-6 and peer_error <= _PEER_ERROR, f"{name}: {error:.0e}, {peer_error:.0e}")
    ratio = peer_seconds / seconds
    return Row(
        f"`{name}`",
        f"{_LEAST_RATIO}×",
        f"{ratio:.0f}× ({1e3 * seconds:.0f} ms; off by {error:.0e} against {peer_error:.0e})",
        ratio >= _LEAST_RATIO,
    )


def rows(baseline: float) -> Iterator[Row]:
    yield from (_row(*each) for each in station_cases().items() if each[0].startswith("prio_"))
