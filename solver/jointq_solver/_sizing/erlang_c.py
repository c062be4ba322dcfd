"""The careful planner's baseline: Erlang's formulas, worked for one interval's mean traffic.

They take arrivals to be Poisson, service exponential, the line shared and the queue in its steady
state. Each unit of a server's top speed counts as one of Erlang's servers.
"""

import math
from collections.abc import Sequence

from scipy import special

from jointq_solver._numerics.quantile import quantile
from jointq_solver._station import Station
from jointq_solver._traffic.log import Log

from .objectives import Objective
from .search import CapacitySearch, sign_only

#: A quantile of the service time is read from at most so many rows, evenly spread over the log.
_SAMPLE_ROWS = 100_000


class ErlangC:
    """Sizes intervals. An objective on one class is applied to all customers.

    The `log`, if there is one, says how much of a limit on latency the service takes.
    """

    def __init__(
        self, objectives: Sequence[Objective], log: Log | None, station: Station, most_servers: int
    ) -> None:
        self._objectives, self._station, self._most = objectives, station, most_servers
        self._service_quantiles = {}
        if log is not None:
            sample = log.logged_services[:: 1 + len(log.times) // _SAMPLE_ROWS] / station.speed
            levels = {objective.measure.level for objective in objectives}
            self._service_quantiles = {p: float(quantile(sample, p)) for p in levels if p}

    @property
    def speaks_of_any(self) -> bool:
        return len(self.ignored) < len(self._objectives)

    @property
    def ignored(self) -> list[Objective]:
        """The objectives whose measures the formulas do not give."""
        given = {"wait", "sojourn", "wait_probability", "utilization"}
        given |= {"blocked"} if self._station.room == 0 else set()
        return [
            objective
            for objective in self._objectives
            if objective.measure.quantity not in given
            and (objective.measure.quantity, objective.measure.level) != ("count", None)
        ]

    def servers(self, customers: float, work: float, duration: float) -> int:
        """Returns the fewest servers for an interval that brings so much work at speed 1."""
        if not customers or not work:
            return int(customers > 0)
        service, top_speed = work / customers / self._station.speed, self._station.top_speed
        erlangs = service * customers / duration

        def judge(servers: float) -> list[float]:
            lines = servers * top_speed
            return sign_only(all(self._meets(o, lines, erlangs, service) for o in self._objectives))

        least = min(math.floor(erlangs / top_speed) + 1, self._most)
        step = math.ceil(math.sqrt(erlangs) / top_speed)
        return int(CapacitySearch(least, least, self._most, step, None).run(judge) or self._most)

    def _meets(self, objective: Objective, lines: float, erlangs: float, service: float) -> bool:
        """An objective that the formulas cannot speak of, or cannot meet, asks only stability."""
        if lines <= erlangs:
            return False
        quantity, level, limit = (
            objective.measure.quantity,
            objective.measure.level,
            objective.limit,
        )
        poisson_mass = math.exp(lines * math.log(erlangs) - erlangs - math.lgamma(lines + 1))
        erlang_b = poisson_mass / float(special.gammaincc(lines + 1, erlangs))
        erlang_c = erlang_b / (1 - erlangs / lines * (1 - erlang_b))
        wait_if_delayed = service / (lines - erlangs)
        if quantity in ("wait", "sojourn"):
            if quantity == "sojourn":
                # The wait may have what the service leaves of the limit.
                for_service = service
                if level:
                    for_service = self._service_quantiles.get(level, -service * math.log1p(-level))
                limit -= for_service if for_service < limit else service
            if level is None:
                return limit <= 0 or erlang_c * wait_if_delayed <= limit
            return limit < 0 or erlang_c * math.exp(-limit / wait_if_delayed) <= 1 - level
        if quantity == "count" and level is None:
            return limit <= erlangs or erlangs * (1 + erlang_c * wait_if_delayed / service) <= limit
        shares = {"wait_probability": erlang_c, "utilization": erlangs / lines}
        if self._station.room == 0:
            shares["blocked"] = erlang_b
        return not limit or shares.get(quantity, 0.0) <= limit
