"""The traffic class by class, each independent arrival chain by itself."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jointq_solver._api import model
from jointq_solver._api.errors import OutOfReachError
from jointq_solver._api.faults import quote
from jointq_solver._arrays import Floats
from jointq_solver._numerics.markov import stationary, with_zero_row_sums

from .batch import batch_law
from .service.law import PhaseForm

#: A simulation's default half-width. Beyond it, sampling is the better answer.
_TOLERABLE_MISFIT = 0.02


@dataclass(frozen=True, eq=False)
class Source:
    """Batches of one class and one size law, brought by the transitions `rates` of a chain."""

    owner: int
    rates: Floats
    batch: model.Batch


@dataclass(frozen=True, eq=False)
class Gaps:
    """Renewal arrivals that a chain only approximates: times from `law`, divided by `pace`."""

    law: model.Service
    pace: float
    #: What approximates `law`.
    form: PhaseForm
    #: The chain's estimated relative error; see `renewal`.
    misfit: float

    @property
    def is_close(self) -> bool:
        return self.misfit <= _TOLERABLE_MISFIT


@dataclass(frozen=True, eq=False)
class Chain:
    """One independent arrival chain. Rows of `c` plus all sources' rates sum to zero."""

    c: Floats
    sources: tuple[Source, ...]
    #: The phases that are not left for good.
    recurrent: tuple[int, ...]
    stands_for: Gaps | None = None

    def restrict(self, rates: Floats) -> Floats:
        """To the recurrent phases, which are all that the members below keep."""
        return rates[np.ix_(self.recurrent, self.recurrent)]

    @cached_property
    def generator(self) -> Floats:
        return with_zero_row_sums(self.restrict(self.c + sum(s.rates for s in self.sources)))

    @cached_property
    def stationary(self) -> Floats:
        return stationary(self.generator)

    def batch_rate(self, source: Source) -> float:
        return float(self.stationary @ self.restrict(source.rates).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Classes:
    """Free of faults. Its laws hold NumPy arrays, and probabilities sum to one."""

    names: tuple[str, ...]
    #: The shared chain, if there is one, then the others in class order.
    chains: tuple[Chain, ...]
    #: At speed 1.
    services: tuple[model.Service, ...]
    #: None for a class that never gives up.
    patiences: tuple[model.Service | None, ...]
    #: For token servers, each class's laws of input and output. `services` then only stand in for
    #: the work, which is a request's `terms_of` times the `work_weights`.
    tokens: tuple[tuple[model.Service, model.Service], ...] = ()
    work_weights: Floats | None = None

    @property
    def is_patient(self) -> list[bool]:
        return [patience is None for patience in self.patiences]

    @property
    def phases(self) -> int:
        """Of all chains together, as they were declared."""
        return math.prod(len(chain.c) for chain in self.chains)

    def require_markovian(self) -> None:
        """Raises `OutOfReachError` if a chain is too unlike the arrivals that it stands for."""
        for chain in self.chains:
            if chain.stands_for and not chain.stands_for.is_close:
                raise OutOfReachError(
                    f"No small phase-type law is close to the gaps of "
                    f"{quote(self.names[chain.sources[0].owner])}. It would be exact with "
                    "phase-type gaps, such as a gamma law of whole shape."
                )

    @cached_property
    def arrival_rates(self) -> Floats:
        """λ_k, in customers."""
        rates = np.zeros(len(self.names))
        for chain in self.chains:
            for source in chain.sources:
                rates[source.owner] += chain.batch_rate(source) * batch_law(source.batch).mean
        return rates
