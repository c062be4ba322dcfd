"""Improving a chain's likelihood by expectation-maximisation (Baum and Welch's algorithm).

Chains in this module count time in mean gaps.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.trace import Trace

from .chain import Chain, normalised
from .marks import Marks

#: To bound its time, the search sees at most so many batches of a long trace.
_SAMPLE_BATCHES = 40_000
#: Those batches are taken in so many runs, spread evenly over the trace.
_SAMPLE_RUNS = 20
#: With more marks than this, the next state does not depend on the mark, to save parameters.
_MOST_COUPLED_MARKS = 3
#: The shortest mean Erlang stage, as a share of a batch's work. A faster stage barely changes
#: the queue, and slows the solver.
_SHORTEST_STAGE = 0.1
#: The same limit where classes arrive at one instant, which only a fast stage can imitate.
_SHORTEST_STAGE_WITH_TIES = 0.04


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """The trace's batches in order. Gaps and work are each in units of their mean."""

    gaps: Floats
    marks: Ints
    work: Floats
    mark_count: int
    shortest_stage: float

    def sample(self) -> "Observations":
        """Return evenly spread runs of a long trace, or this object itself for a short one."""
        if len(self.gaps) <= _SAMPLE_BATCHES:
            return self
        run = _SAMPLE_BATCHES // _SAMPLE_RUNS
        starts = np.linspace(0, len(self.gaps) - run, _SAMPLE_RUNS).astype(np.int64)
        rows = (starts[:, None] + np.arange(run)).ravel()
        return replace(self, gaps=self.gaps[rows], marks=self.marks[rows], work=self.work[rows])

    def statistics(self) -> Floats:
        """Return the sufficient statistics of an Erlang law: a row (1, gap, log gap) per gap."""
        logs = np.log(np.maximum(self.gaps, 1e-3 * self.shortest_stage))
        return np.column_stack([np.ones_like(logs), self.gaps, logs])


@dataclass(frozen=True, eq=False)
class Candidate:
    """An estimated chain, with the score by which chains of different sizes are compared."""

    chain: Chain
    #: The log-likelihood less the penalty of the Bayesian information criterion.
    score: float


def observations(trace: Trace, marks: Marks) -> Observations:
    """Return the trace's batches in the form that estimation reads."""
    has_ties = np.mean(trace.gaps == 0) > 0.02
    shortest = _SHORTEST_STAGE_WITH_TIES if has_ties else _SHORTEST_STAGE
    return Observations(
        gaps=trace.gaps / trace.gaps.mean(),
        marks=marks.of_batch,
        work=trace.batch_work / trace.batch_work.mean(),
        mark_count=len(marks.rates),
        shortest_stage=shortest * float(np.clip(trace.erlangs, 0.01, 0.5)),
    )


def improved(
    chain: Chain, data: Observations, phases: int, exact_phases: bool, steps: int
) -> Candidate:
    """Return the chain after at most `steps` steps of expectation-maximisation.

    Phases beyond one for each state become Erlang stages. With `exact_phases` all are used, and
    otherwise only those that raise the likelihood.
    """
    from .kernels import forward_backward

    statistics = data.statistics()
    posterior = np.empty((len(data.gaps), len(chain.gaps)))
    densities = np.empty_like(posterior)
    likelihood = -np.inf
    for _ in range(steps):
        rates = chain.stages / chain.gaps
        constant = chain.stages * np.log(rates) - special.gammaln(chain.stages)
        # Each row is taken relative to the slowest state, so that a long gap cannot underflow.
        terms = np.array([constant, rates.min() - rates, chain.stages - 1.0])
        np.matmul(statistics, terms, out=densities)
        np.exp(np.clip(densities, -100, 300, out=densities), out=densities)
        # Another layout would make numba compile the kernel a second time.
        moves, counts = np.ascontiguousarray(chain.moves), np.zeros(chain.moves.shape)
        before = likelihood
        likelihood = forward_backward(densities, data.marks, moves, posterior, counts)
        likelihood -= rates.min() * data.gaps.sum()
        counts *= chain.moves
        # The trace is read as a loop, so that a state which it leaves for good still recurs.
        counts[data.marks[-1]] += np.outer(posterior[-1], posterior[0])
        chain = _maximised(counts, posterior.T @ statistics, data, phases, exact_phases)
        if abs(likelihood - before) < 0.05:
            break
    # Most moves of a large chain never happen, and those are no parameters of the written model.
    tables = [counts] if data.mark_count <= _MOST_COUPLED_MARKS else [counts.sum(0), counts.sum(2)]
    parameters = sum(np.count_nonzero(table > 0.5) for table in tables)
    parameters += np.count_nonzero(chain.stages > 1)
    return Candidate(chain, likelihood - parameters * np.log(len(data.gaps)) / 2)


def _maximised(
    counts: Floats, totals: Floats, data: Observations, phases: int, exact_phases: bool
) -> Chain:
    """The M step: return the likeliest chain for these expected moves and summed `statistics`."""
    counts = counts + 1e-9
    if data.mark_count > _MOST_COUPLED_MARKS:
        counts = counts.sum(2, keepdims=True) * counts.sum(0)
    visits, time, logs = totals.T + 1e-9
    means = np.maximum(time / visits, data.shortest_stage)

    def likelihood(stages: Ints) -> Floats:
        rates = stages / np.maximum(means, stages * data.shortest_stage)
        constant = stages * np.log(rates) - special.gammaln(stages)
        return visits * constant + (stages - 1) * logs - rates * time

    # Each spare phase goes to the state where one more stage gains the most.
    stages = np.ones(len(means), np.int64)
    for _ in range(phases - len(means)):
        gains = likelihood(stages + 1) - likelihood(stages)
        if gains.max() < 1 and not exact_phases:
            break
        stages[gains.argmax()] += 1
    return Chain(np.maximum(means, stages * data.shortest_stage), stages, normalised(counts))
