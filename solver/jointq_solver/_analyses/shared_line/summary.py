"""Waits and sojourns. Class k's wait has the density φ exp(Kt) r_k / λ_k above 0.

Here r_k is the rate at which a head of class k begins service. A customer's own service is
independent of its wait, so the sojourn appends that law's phases to K.
"""

from functools import partial

import numpy as np
from scipy.linalg import block_diag

from jointq_solver._analyses.fifo.waiting.quantiles import tolerances
from jointq_solver._analyses.fifo.waiting.shortfall import shortfall
from jointq_solver._api import notices
from jointq_solver._api.events import ClassSummary, Summary, TimeSummary
from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import ROUNDOFF, Floats
from jointq_solver._checking.options import CheckedOptions
from jointq_solver._numerics.matrix_tails import MatrixTails
from jointq_solver._numerics.stepwise import Steps

from .steady_state import SteadyState

#: Roundoffs that each of the ladder's lowest steps adds to a tail, with a margin.
_LADDER_ROUNDINGS = 8


def summarize(state: SteadyState, options: CheckedOptions) -> Steps[Summary]:
    """Its arrays have the waits first, then the sojourns: each class's, and last the overall."""
    heads, traffic, servers = state.heads, state.heads.traffic, state.crews.servers
    count = len(traffic.names)
    shares = heads.arrival_rates / heads.arrival_rates.sum()
    mixing = np.column_stack([np.eye(count), shares])
    owned = np.repeat(heads.owners, state.crews.sizes[-1])[:, None] == np.arange(count)
    densities = owned * state.beginning[:, None] / heads.arrival_rates
    tails = state.ages @ densities
    first = state.entering @ state.ages
    waits, squares = first @ tails, 2 * first @ state.ages @ tails
    waiting = np.minimum(state.entering @ tails, 1)

    service, service_squares = np.array([law.moments[:2] for law in traffic.services]).T
    means = np.append(waits @ mixing, (waits + service) @ mixing)
    sojourn_squares = squares + 2 * waits * service + service_squares
    variances = np.maximum(np.append(squares @ mixing, sojourn_squares @ mixing) - means**2, 0)

    levels, points, epsilon = options.quantiles, options.times, options.epsilon
    found, cdf = np.zeros((len(means), len(levels))), np.zeros((len(means), len(points)))
    cdf_errors, warnings = np.zeros_like(cdf), _rounding(state, epsilon)
    if len(levels) or len(points):
        times, title = _times(state, densities, tails, waiting, mixing), partial(_title, state)
        errors = partial(_errors, state, times.rate)
        if len(levels):
            found = yield from times.quantiles(1 - levels)
            missed = np.where(found > 0, errors(found, 1 - levels), 0)
            warnings += shortfall(title, "quantile", levels, missed, tolerances(epsilon, levels))
        if len(points):
            beyond = np.clip((yield from times.at(np.maximum(points, 0))), 0, 1)
            cdf, cdf_errors = np.where(points < 0, 0, 1 - beyond), errors(points, beyond) + ROUNDOFF
            warnings += shortfall(title, "CDF", points, cdf_errors, np.full(len(points), epsilon))
    each = [
        TimeSummary(
            mean=float(means[row]),
            variance=float(variances[row]),
            quantiles=found[row],
            cdf=cdf[row],
            cdf_errors=cdf_errors[row],
        )
        for row in range(len(means))
    ]
    numbers = traffic.arrival_rates * (waits + service)
    return Summary(
        utilization=traffic.load / servers,
        mean_number=float(numbers.sum()),
        classes=tuple(
            ClassSummary(
                name=name,
                arrival_rate=float(traffic.arrival_rates[k]),
                utilization=float(traffic.loads[k]) / servers,
                mean_number=float(numbers[k]),
                wait=each[k],
                sojourn=each[count + 1 + k],
                wait_probability=float(waiting[k]),
            )
            for k, name in enumerate(traffic.names)
        ),
        covariance=np.zeros((0, 0)),
        wait=each[count],
        sojourn=each[-1],
        workload=None,
        warnings=tuple(warnings),
        wait_probability=min(float(waiting @ shares), 1.0),
    )


def _times(
    state: SteadyState, densities: Floats, tails: Floats, waiting: Floats, mixing: Floats
) -> MatrixTails:
    forms = [law.phase_form() for law in state.heads.traffic.services]
    starts, states = block_diag(*(form.alpha[None, :] for form in forms)), len(tails)
    serving = block_diag(*(np.ones((len(form.alpha), 1)) for form in forms))
    matrix = block_diag(state.aging, *(form.generator for form in forms))
    matrix[:states, states:] = densities @ starts
    ends = np.block([[tails @ mixing] * 2, [0 * serving @ mixing, serving @ mixing]])
    return MatrixTails(np.append(state.entering, (1 - waiting) @ starts), matrix, ends)


def _errors(state: SteadyState, rate: float, times: Floats, tails: Floats) -> Floats:
    """A relative error in a rate of decay grows with the number of decays that a tail has had."""
    decays = 1 - np.log(np.maximum(tails, 1e-300))
    ladder = _LADDER_ROUNDINGS * ROUNDOFF * (1 + np.clip(times, 0, 1 / (ROUNDOFF * rate)) * rate)
    errors: Floats = tails * (ladder + state.error + state.relative_error * decays)
    return errors


def _rounding(state: SteadyState, epsilon: float) -> list[Notice]:
    if (error := state.relative_error) <= epsilon:
        return []
    text = (
        "The line is long beside the fastest rate of service, so rounding may leave a relative "
        f"error of {error:.0e} in the means and variances."
    )
    return [notices.warning("rounding_error", text, mean_error=error, variance_error=error)]


def _title(state: SteadyState, row: int) -> str:
    names = state.heads.traffic.names
    is_sojourn, owner = divmod(row, len(names) + 1)
    kind = "sojourn" if is_sojourn else "wait"
    return f"the {kind} of {quote(names[owner])}" if owner < len(names) else f"the overall {kind}"
