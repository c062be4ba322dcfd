"""The Sweep call."""

from jointq.v1 import sweep_pb2
from jointq.v1.sweep_pb2 import SweepPlan, SweepStatistics
from jointq_client._results.sweep_events import SweepEvent
from jointq_client._rpc.exchanges.exchange import Exchange, cut_short, garbled


class Sweep(Exchange[SweepEvent]):
    """A retry sends the rows again, perhaps in another order. Their indices tell which are new."""

    method = "Sweep"
    response_type = sweep_pb2.SweepResponse

    def __init__(self, request: sweep_pb2.SweepRequest) -> None:
        super().__init__(request)
        self._plan: SweepPlan | None = None
        self._given: set[int] = set()

    def begin(self) -> None:
        self._statistics: SweepStatistics | None = None

    def receive(self, response: sweep_pb2.SweepResponse) -> list[SweepEvent]:
        match response.WhichOneof("event"):
            case "plan" if self._plan is None:
                self._plan = response.plan
                return [response.plan]
            case "row" if response.row.index not in self._given:
                if self._plan is None or response.row.index >= self._plan.rows:
                    raise garbled(f"Row {response.row.index} is not in the sweep's plan.")
                self._given.add(response.row.index)
                return [response.row]
            case "statistics":
                self._statistics = response.statistics
        return []

    def end(self) -> list[SweepEvent]:
        if self._plan is None or self._statistics is None or len(self._given) < self._plan.rows:
            raise cut_short()
        return [self._statistics]
