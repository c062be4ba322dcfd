"""One server of a long round robin, with any service: the paper's analysis, kept stable.

With c counters and arrivals at rate a, sI + C + D*(s) is nearly singular all over the disc
|s − a| < a, where solving for v*(s) magnifies rounding by up to |1 − s/a|^−c. On a circle near its
rim that is harmless, and v* is analytic within. So it is sampled at N points of that circle, and
inside it is their interpolating polynomial. The Taylor coefficients of v*(a − aw) are probabilities
(the paper's v^(m)), so at a radius r the polynomial errs by at most 2r^N.
"""

import math
from collections.abc import Iterator

import numpy as np

from jointq_solver import _timing
from jointq_solver._analyses.fifo.summary import summarize_times, summary_cost
from jointq_solver._analyses.fifo.waiting.fifo_subject import FifoSubject
from jointq_solver._analyses.fifo.waiting.line import seconds_a_point
from jointq_solver._analyses.fifo.waiting.views import all_times
from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.partial import Forecast, make_agenda
from jointq_solver._analyses.shared_line.reporting import reported
from jointq_solver._api.events import Event, Plan
from jointq_solver._arrays import ROUNDOFF, Complexes, chunks
from jointq_solver._checking.problem import Problem
from jointq_solver._numerics.stepwise import Steps
from jointq_solver._traffic import Traffic

from .idle import LENGTHS, idle_by_ticks

#: With fewer counters the plain analysis loses no digit that matters, and is quicker.
MANY_COUNTERS = 5
#: On the circle, rounding is magnified by about exp(this). The estimates of error rest on it.
_MOST_GROWTH = 4
#: A mode that decays this many times faster than arrivals come is out of the inversion's way.
_FARTHEST_MODE = 12
#: For forecasts: the usual rounds to find κ, and reference seconds for a multiplication and for a
#: round however small.
_ROUNDS, _PER_PRODUCT, _PER_ROUND = 30, 4e-11, 1e-3


class CircledWorkload(Workload):
    """Call `sample` before asking for the transform inside the circle."""

    _centre = _radius = 0.0

    def sample(self, centre: float, points: int) -> Steps[None]:
        """Half steps keep off the real axis, and the other half circle is the conjugate."""
        radius, seconds = (
            centre * ROUNDOFF ** (1 / points),
            seconds_a_point(self.traffic, is_far=False),
        )
        s = centre - radius * np.exp(2j * math.pi * (np.arange(points // 2) + 0.5) / points)
        blocks = []
        for part in np.array_split(
            s, min(math.ceil(len(s) * seconds / _timing.WORK_SLICE), len(s))
        ):
            blocks.append(super().transform(part))
            yield
        half = np.vstack(blocks)
        turned = np.fft.fft(np.vstack([half, half[::-1].conj()]), axis=0, norm="forward")
        self._series = (turned * np.exp(-1j * math.pi * np.arange(points) / points)[:, None]).real
        self._centre, self._radius = centre, radius
        # The last coefficient is below a roundoff, so what shows there is the samples' noise.
        self.error += math.sqrt(points) * float(np.abs(self._series[-1]).sum())

    def transform(self, s: Complexes, service_complements: Complexes | None = None) -> Complexes:
        outside = np.abs(self._centre - s) >= self._radius
        if outside.all():
            return super().transform(s, service_complements)
        values = np.empty((len(s), self.traffic.phases), dtype=complex)
        if outside.any():
            known = None if service_complements is None else service_complements[:, outside]
            values[outside] = super().transform(s[outside], known)
        inside, terms = np.flatnonzero(~outside), len(self._series)
        for part in chunks(len(inside), terms):
            powers = np.vander((self._centre - s[inside[part]]) / self._radius, terms, True)
            values[inside[part]] = powers.real @ self._series + 1j * (powers.imag @ self._series)
        return values


class LongTurns(Analysis):
    """`problem` is that of one server, and `whole` the station's traffic."""

    methods = ("recursion",)

    def __init__(self, problem: Problem, whole: Traffic) -> None:
        super().__init__(problem)
        traffic, options = problem.traffic, problem.options
        fastest = float(whole.stream_rates.sum(axis=(0, 2)).max())
        self._centre = min(traffic.uniform_rate, _FARTHEST_MODE * fastest)
        # Where the counter turns more slowly, the growth is at most exp(Re s · mean work).
        work = traffic.load / sum(stream.batch_rate for stream in traffic.streams)
        span = max(traffic.phases / whole.phases, self._centre * work)
        is_inverted = len(options.times) or len(options.quantiles)
        half = math.ceil(-math.log(ROUNDOFF) * span / _MOST_GROWTH / 2)
        self._points = 2 * half if is_inverted else 0

    def plan(self) -> Plan:
        traffic = self.problem.traffic
        phases, (seconds, memory) = traffic.phases, summary_cost(self.problem)
        seconds += self._points / 2 * seconds_a_point(traffic, is_far=False)
        squarings = math.log2(LENGTHS[-1]) / 2
        seconds += _ROUNDS * (_PER_ROUND + _PER_PRODUCT * squarings * phases**3)
        cost = Forecast(seconds, memory + 64 * self._points * phases)
        return make_agenda(self.problem, "recursion", cost, lambda _: False, lambda _: cost).plan

    def run(self, meter: Meter) -> Iterator[Event]:
        yield self.plan()
        traffic = self.problem.traffic
        idle = yield from reported(idle_by_ticks(traffic), "summary", meter)
        workload = CircledWorkload(traffic, idle)
        if self._points:
            yield from reported(workload.sample(self._centre, self._points), "summary", meter)
        yield summarize_times(all_times(workload), FifoSubject, self.problem.options, meter)
        yield meter.statistics()
