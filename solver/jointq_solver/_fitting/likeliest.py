"""The search for the most likely chain, over rising numbers of phases."""

from collections.abc import Generator, Sequence

import numpy as np

from .chain import Chain
from .estimate import Candidate, Observations, improved
from .results import Step
from .starts import starting_chains

#: A larger chain is slower to solve, so its score must be better by this much for each batch.
_LEAST_GAIN = 0.001
#: The search ends when so many sizes in a row have brought no such gain.
_MOST_FAILURES = 2
#: Steps of expectation-maximisation from every start: enough to rank the starts.
_START_STEPS = 12
#: Further steps for the best start of each size.
_LEADER_STEPS = 40
#: Steps on the whole trace for the winner, if the search saw only a sample of it.
_FINAL_STEPS = 8


def likeliest_chain(
    data: Observations, phase_counts: Sequence[int], exact_phases: bool, rng: np.random.Generator
) -> Generator[Step, None, tuple[Chain, list[Chain]]]:
    """Return the chain with the best score, and the rough estimates from all the starts."""
    sample = data.sample()
    best: Candidate | None = None
    previous, failures = None, 0
    estimates: list[Chain] = []
    for phases in phase_counts:
        candidates = []
        for start in starting_chains(sample, phases, previous, rng):
            candidates.append(improved(start, sample, phases, exact_phases, _START_STEPS))
            yield Step("estimate", phases)
        leader = max(candidates, key=lambda candidate: candidate.score)
        leader = improved(leader.chain, sample, phases, exact_phases, _LEADER_STEPS)
        estimates += [candidate.chain for candidate in candidates]
        previous = leader.chain
        if best is None or leader.score > best.score + _LEAST_GAIN * len(sample.gaps):
            best, failures = leader, 0
        elif (failures := failures + 1) == _MOST_FAILURES:
            break
    assert best is not None
    if sample is not data:
        best = improved(best.chain, data, best.chain.phases, True, _FINAL_STEPS)
        yield Step("estimate", best.chain.phases)
    return best.chain, estimates
