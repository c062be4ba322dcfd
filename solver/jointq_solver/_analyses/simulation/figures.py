"""Turns a tally into estimates and half-widths.

Each figure is a ratio of sums over the batches (see `intervals.py`). A mean count is ∫ N dt / T,
and a covariance is ∫ (N_j − E N_j)(N_k − E N_k) dt / T.

Something that a run never met leaves no spread between its batches, yet it may still happen. So a
share's half-width always allows for three episodes that the run missed (the rule of three), and a
wait's half-width allows for their waits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jointq_solver._api.events import ClassSummary, Summary
from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem

from .intervals import ratio, skewed
from .scales import Scales
from .tally import Sums, Tally
from .times import SOJOURN, WAIT, WORKLOAD

#: Something that happens this often in a run, on average, is missed by one run in twenty.
_RULE_OF_THREE = 3
#: A start is too low if it lies this many standard errors under the later half of the run. By
#: chance that happens in under one run in a thousand.
_TOO_LOW = 5
#: With fewer batches than this in the later half, its standard error is too rough to judge by.
_FEWEST_LATER = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    summary: Summary
    half_widths: Summary
    #: For each class, whether it has customers at all.
    is_active: np.ndarray
    #: For each class, how many came and how many were served.
    arrived: Floats
    served: Floats
    #: The simulated time that was measured.
    duration: float
    #: For each cause of correlation, the number of customers over which it lasts.
    memories: dict[str, float]
    #: For each class, whether its rank had markedly fewer present in some early part of the run
    #: than in the later half.
    started_low: np.ndarray
    #: Whether that holds even for the earlier half as a whole.
    is_growing: np.ndarray


def figures_of(tally: Tally, problem: Problem, scales: Scales, *, is_final: bool) -> Figures:
    """Returns the figures of the batches so far.

    Unless `is_final`, the covariance holds only the total's variance, which is far cheaper.
    """
    sums, station, classes = tally.sums, problem.station, len(problem.classes.names)
    durations, served = sums.duration[:, None], tally.times.weights[:, :classes] * scales.is_active
    # From here on, the last entry along the classes is for all together.
    rates = skewed(ratio(_with_total(sums.arrived), durations))
    loads = skewed(ratio(_with_total(sums.offered) / station.capacity, durations))
    numbers = skewed(ratio(_with_total(sums.areas), durations))
    for figure in (rates, loads, numbers):
        figure[1, np.append(scales.is_active, True) & (rates[0] == 0)] = np.inf
    if is_final:
        covariance = _covariance(sums, numbers[0, :-1])
    else:
        areas, products = _with_total(sums.areas)[:, -1:], sums.products.sum((1, 2), keepdims=True)
        covariance = _covariance(sums._replace(areas=areas, products=products), numbers[0, -1:])
    means, variances, positive = tally.times.figures()

    customers = float(sums.arrived.sum())
    spreads = [(means[1, SOJOURN], variances[0, SOJOURN]), (numbers[1, -1], covariance[0].sum())]
    memories = scales.memories | {
        "busy periods": 2 * float(sums.busy_runs.sum()) / max(customers, 1),
        "swings of the queue": customers * max(_correlation_share(*pair) for pair in spreads),
    }
    episode = scales.episode(max(memories.values()))

    def unseen(count: Floats) -> Floats:
        """Returns the share of so many customers that episodes the run never met may have."""
        together = np.maximum(episode * count / max(customers, 1), 1)
        return np.minimum(_RULE_OF_THREE * together / np.maximum(count, 1), 1)

    counts = served.sum(axis=0)
    counts[tally.probed] = counts.sum()
    observations = np.concatenate([counts, counts, np.full(3, served.sum())])
    waits, missed = np.append(np.arange(classes), WAIT), unseen(observations)
    if station.discipline == "processor_sharing" or station.room == 0:
        missed[waits] = 0
    for power, figure in enumerate((positive, means, variances)):
        # An exponential wait's second moment is twice its mean's square.
        bound = missed[waits] * scales.wait_in(episode) ** power * max(power, 1)
        figure[1, waits] = np.maximum(figure[1, waits], bound)
    times = tally.times.summaries(means, variances, observations, missed)

    token_times = []
    if tally.token_times:
        measured = tally.token_times.weights.sum(axis=0)
        moments = tally.token_times.figures()[:2]
        token_times = tally.token_times.summaries(*moments, measured, unseen(measured))

    left = _with_total(served + sums.blocked + sums.abandoned)

    def share(lost: Floats, is_possible: np.ndarray) -> Floats:
        estimate, half_width = skewed(ratio(_with_total(lost), left), most=1)
        half_width = np.maximum(half_width, unseen(left.sum(axis=0)))
        can_happen = np.append(is_possible, is_possible.any())
        return np.array([estimate, np.where(can_happen, half_width, 0)])

    blocked = share(sums.blocked, np.full(classes, station.room is not None))
    abandoned = share(sums.abandoned, ~np.array(problem.classes.is_patient) & (station.room != 0))

    def common(side: int, k: int, wait: int, sojourn: int) -> dict[str, Any]:
        """Returns the fields that a class shares with the whole. Side 1 has the half-widths."""
        found = {"utilization": loads, "mean_number": numbers}
        found |= {"blocked": blocked, "abandoned": abandoned}
        fields: dict[str, Any] = {name: float(figure[side, k]) for name, figure in found.items()}
        fields |= {"wait": times[wait][side], "sojourn": times[sojourn][side]}
        if token_times:
            fields["first_token"] = token_times[wait][side]
            fields["per_token"] = token_times[sojourn][side]
        return fields | {"wait_probability": float(positive[side, wait])}

    summary, half_widths = (
        Summary(
            classes=tuple(
                ClassSummary(
                    name=name,
                    arrival_rate=float(rates[side, k]),
                    **common(side, k, k, classes + k),
                )
                for k, name in enumerate(problem.classes.names)
            ),
            covariance=covariance[side],
            # A token server's work is done at no fixed rate, so the engine does not follow it.
            workload=None if station.tokens else times[WORKLOAD][side],
            warnings=(),
            **common(side, -1, WAIT, SOJOURN),
        )
        for side in (0, 1)
    )
    is_low = _low_starts(sums, np.array(station.ranks))
    return Figures(
        summary=summary,
        half_widths=half_widths,
        is_active=scales.is_active,
        arrived=sums.arrived.sum(axis=0),
        served=served.sum(axis=0),
        duration=float(sums.duration.sum()),
        memories=memories,
        started_low=is_low.max(axis=0),
        is_growing=is_low[-1],
    )


def _with_total(by_class: Floats) -> Floats:
    return np.column_stack([by_class, by_class.sum(axis=1)])


def _covariance(sums: Sums, means: Floats) -> Floats:
    durations = sums.duration[:, None, None]
    half = sums.products / 2 - (sums.areas - durations[:, 0] * means / 2)[:, :, None] * means
    covariance = ratio(half + half.transpose(0, 2, 1), durations)
    diagonal = np.arange(len(means))
    covariance[:, diagonal, diagonal] = skewed(covariance[:, diagonal, diagonal])
    return covariance


def _correlation_share(half_width: float, variance: float) -> float:
    """Returns the share of the run over which a figure stays correlated.

    The mean of a process that forgets at the rate 1/τ has the variance 2τσ²/T, and a half-width is
    about two standard errors. A run that is too short to tell gives at least 1 in 2 × `BATCHES`.
    """
    is_known = variance > 0 and np.isfinite(half_width)
    return min(float(half_width**2 / variance / 8), 1.0) if is_known else 0.0


def _low_starts(sums: Sums, ranks: np.ndarray) -> np.ndarray:
    """Says whether fewer were present early in the run than in its later half.

    Row b is for the first b + 1 batches, up to half of the run. Column k is for class k's rank.
    """
    customers = sums.arrived.sum(axis=1)
    half = int(customers.cumsum().searchsorted(customers.sum() / 2, "right"))
    if half < 1 or len(customers) - half < _FEWEST_LATER:
        return np.zeros((1, len(ranks)), dtype=bool)
    areas = sums.areas @ np.equal.outer(ranks, ranks)
    level = areas[half:].sum(axis=0) / max(sums.duration[half:].sum(), 1e-300)
    excess = areas - np.outer(sums.duration, level)
    share = customers[:half].cumsum() / customers[half:].sum()
    errors = np.outer(np.sqrt(share * (1 + share)), np.hypot.reduce(excess[half:], axis=0))
    return excess[:half].cumsum(axis=0) < -_TOO_LOW * errors
