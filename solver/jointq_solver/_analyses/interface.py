"""What the driver needs from a way to answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple, final

from jointq_solver._api.events import Event, Plan
from jointq_solver._api.options import Method
from jointq_solver._checking.features import Feature, unsupported
from jointq_solver._checking.problem import Problem

from .meter import Meter


class Refusal(NamedTuple):
    """Why an analysis does not accept a problem."""

    #: Those that the problem uses and the analysis does not support.
    features: list[Feature]
    #: All that would have to change, each as words that can follow "It would be exact with".
    changes: list[str]


class Analysis(ABC):
    """One way to answer, applied to one problem. Only `run` may take long or load a compiler."""

    #: Those by which a caller may name it.
    methods: ClassVar[tuple[Method, ...]]
    #: It is refused every problem that uses any other feature.
    supports: ClassVar[frozenset[Feature]] = frozenset()
    #: For an unsupported feature whose own advice would not lead to this analysis.
    advice: ClassVar[Mapping[Feature, str]] = {}

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @final
    def refusal(self) -> Refusal | None:
        """None if it accepts the problem."""
        problem, features = self.problem, unsupported(self.problem, self.supports)
        changes = [self.advice.get(feature) or feature.advice_for(problem) for feature in features]
        changes += self.further_changes()
        if problem.options.method not in (None, *self.methods):
            changes.append(f"the method {' or '.join(self.methods)}")
        return Refusal(features, list(dict.fromkeys(changes))) if changes else None

    def further_changes(self) -> list[str]:
        """What must change even among the features that it supports, as in `Refusal.changes`."""
        return []

    @abstractmethod
    def plan(self) -> Plan:
        """What it will cost.

        Raises `OutOfReachError` if the model is too large for it, so that the next analysis is
        tried, and any other `LimitError` if the caller should ask for less.
        """

    @abstractmethod
    def run(self, meter: Meter) -> Iterator[Event]:
        """Yields the plan that it follows, the summary, the distributions and the statistics."""
