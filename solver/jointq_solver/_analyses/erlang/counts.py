"""The distributions of counts that follow from the total's.

Nothing at this station depends on a customer's class. If customers also come singly, and each is
of class k with a chance that does not depend on the phases, then those present are of that class
independently, and its count is the total thinned binomially: p_k(z) = p(1 − share + share · z).
With weights, each customer adds w with the chance share_w, and the argument has share_w · z^w.
"""

from collections.abc import Generator

import numpy as np

from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import Forecast, pulse
from jointq_solver._api.events import Progress
from jointq_solver._arrays import ROUNDOFF, Floats
from jointq_solver._checking.target import Target
from jointq_solver._traffic import Classes, batch_law

#: By weight, the share of customers that add it to the count. The others add nothing.
Shares = dict[int, float]
#: The shares with which the count is the total.
EVERYONE: Shares = {1: 1.0}


def shares_counted(classes: Classes, target: Target) -> Shares | None:
    """Returns the shares that the target counts, or None if thinning does not give it."""
    if len(target.axes) > 1 or target.departing is not None:
        return None
    present = [k for k in target.axes[0] if classes.arrival_rates[k] > 0]
    shares = {}
    for weight in sorted({target.weight(k) for k in present}):
        share = _share_of(classes, [k for k in present if target.weight(k) == weight])
        if share is None:
            return None
        shares[weight] = share
    return shares


def _share_of(classes: Classes, members: list[int]) -> float | None:
    """The chance that a customer is of these classes, or None if it depends on anything."""
    rates = classes.arrival_rates
    counted = np.isin(np.arange(len(rates)), members)
    if not rates[~counted].any():
        return 1.0
    share = float(rates[counted].sum() / rates.sum())
    everyone = [source for chain in classes.chains for source in chain.sources]
    if any(batch_law(source.batch).mean > 1 for source in everyone):
        return None
    for chain in classes.chains:
        if len(chain.recurrent) > 1:
            total = np.sum([source.rates for source in chain.sources], axis=0)
            own = np.sum([source.rates * counted[source.owner] for source in chain.sources], axis=0)
            if not np.allclose(own, share * total, rtol=8 * ROUNDOFF, atol=0):
                return None
    return share


def thinning_cost(shares: Shares, top: int, phases: int) -> Forecast:
    cells = top * max(shares, default=1) * phases
    seconds = 0.0 if shares == EVERYONE else top * len(shares) * (4e-6 + 1e-9 * cells)
    return Forecast(seconds, 40.0 * cells)


def thinning_error(shares: Shares, top: int) -> float:
    """Returns a bound on rounding: each step of Horner's rule rounds once for each weight."""
    return 0.0 if shares == EVERYONE else ROUNDOFF * max(top * len(shares), 1)


def thinned(
    probabilities: Floats, shares: Shares, name: str, meter: Meter
) -> Generator[Progress, None, Floats | None]:
    """By Horner's rule, which only takes weighted means. None if time runs out."""
    if shares in ({}, EVERYONE):
        return probabilities if shares else probabilities.sum(axis=0, keepdims=True)
    heaviest, uncounted = max(shares), max(1 - sum(shares.values()), 0)
    cells = np.zeros(((len(probabilities) - 1) * heaviest + 1, probabilities.shape[1]))
    for degree, row in enumerate(probabilities[::-1]):
        before = cells[: max((degree - 1) * heaviest + 1, 0)].copy()
        cells[: len(before)] *= uncounted
        for weight, share in shares.items():
            cells[weight : weight + len(before)] += share * before
        cells[0] += row
        if meter.must_stop():
            return None
        yield from pulse(meter, name, degree, len(probabilities))
    return cells
