"""A line for each server and its slots. One server is a shared line on its share of the traffic."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from jointq_solver._analyses.erlang.analysis import Erlang
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.shared_line.analysis import SharedLine
from jointq_solver._api.events import Plan
from jointq_solver._checking import features

from .analysis import SplitLines
from .at_random import share_at_random
from .in_turn import share_in_turn

_OF_ANY_POD = {
    features.ARRIVAL_PHASES,
    features.BATCHES,
    features.SEVERAL_SERVERS,
    features.SEVERAL_SLOTS,
    features.DISPATCH["random"],
    features.DISPATCH["round_robin"],
    features.DISCIPLINE["fifo"],
    features.WEIGHTED_COUNTS,
}


class SplitPods(SplitLines):
    """With phase-type service, and no one lost."""

    methods = ("recursion",)
    supports = frozenset({*_OF_ANY_POD, features.GENERAL_SERVICE})
    #: What solves one server.
    of_one_pod: ClassVar[type[Analysis]] = SharedLine

    @cached_property
    def _one_server(self) -> tuple[Analysis, Plan]:
        problem, station = self.problem, self.problem.station
        is_random = station.dispatch == "random"
        share = (
            share_at_random(problem.classes, station.servers)
            if is_random
            else share_in_turn(problem)
        )
        analysis = self.of_one_pod(
            replace(
                problem,
                classes=share,
                station=replace(station, servers=1, dispatch="shared").as_single_slots(),
                options=replace(problem.options, targets=()),
            )
        )
        return analysis, analysis.plan()


class SplitPodsWithLosses(SplitPods):
    """With room or patience, and exponential laws. Neither dispatch looks at who was lost."""

    supports = frozenset({*_OF_ANY_POD, features.LIMITED_ROOM, features.PATIENCE})
    of_one_pod = Erlang
