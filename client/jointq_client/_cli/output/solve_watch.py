"""Follows a solve's stream: shows its progress, prints its summary at once, keeps what is whole."""

import math
import time
from collections.abc import Iterable

from jointq.v1.solve_pb2 import METHOD_SIMULATION, Plan, Progress, SolveRequest, Statistics, Summary
from jointq_client._cli.output.progress import ProgressBar
from jointq_client._cli.output.tables import solution as solution_tables
from jointq_client._cli.output.terminal import tell, warn
from jointq_client._defaults import RELATIVE_HALF_WIDTH
from jointq_client._notices import warning
from jointq_client._results import Event, HalfWidths, Solution, notices
from jointq_client._results.station import class_names
from jointq_client._wording import bound, size

_MOST_NAMED = 8


class SolveWatch:
    def __init__(self, request: SolveRequest, prints_tables: bool) -> None:
        self._request, self._prints_tables = request, prints_tables
        self._events: list[Event] = []
        self._started = time.monotonic()
        self._has_summary = False
        self.is_sampled = False
        self.summary_seconds = 0.0

    @property
    def has_begun(self) -> bool:
        return bool(self._events)

    def follow(self, events: Iterable[Event], show: ProgressBar) -> Solution:
        for event in events:
            if isinstance(event, Progress):
                self._show_progress(event, show)
                continue
            self._events.append(event)
            if isinstance(event, Plan):
                self._plan, self.is_sampled = event, event.method == METHOD_SIMULATION
                self._planned = time.monotonic()
                # This one explains the wait, so it cannot come after it.
                self._said = notices.texts(event, "compiling")
                if self._said:
                    with show.paused():
                        tell(*(f"Note: {text}" for text in self._said))
                show("Simulating" if self.is_sampled else "Solving", 0, None, "")
            elif isinstance(event, Summary):
                self._summary = event
                if not self.is_sampled:
                    self._show_summary(None, show)
            elif isinstance(event, HalfWidths):
                self._show_summary(event.summary, show)
        return Solution.from_events(self._events)

    def finished_part(self) -> tuple[Solution, str] | None:
        """What was whole when the stream broke off, marked as partial, and what it lacks."""
        if not self._has_summary:
            return None
        statistics = Statistics(partial=True, seconds=time.monotonic() - self._started)
        solution = Solution.from_events([*self._events, statistics])
        missing = [name for name in self._expected() if name not in solution.distributions]
        named = ", ".join(map(repr, missing[:_MOST_NAMED]))
        if len(missing) > _MOST_NAMED:
            named += f" and {len(missing) - _MOST_NAMED:,} more"
        lack = f"the distribution{'s' * (len(missing) > 1)} {named}" if missing else "its last part"
        sentence = f"This result is partial: it lacks {lack}."
        partial = warning("partial_result", sentence, distributions=missing)
        notices.set_notices(solution.plan, [*notices.notices_of(solution.plan), partial])
        return solution, sentence

    def _expected(self) -> list[str]:
        request, names = self._request, class_names(self._request.model)
        if request.distributions or request.summary_only:
            return [s.name or f"distribution{k}" for k, s in enumerate(request.distributions, 1)]
        reserved = ["total", *["joint"] * (len(names) in (2, 3))]
        own = [f"class {name}" if name in reserved else name for name in names]
        # More time would not have brought those that the plan leaves out.
        dropped = notices.distributions_left_out(self._plan)
        return [name for name in (reserved[0], *own, *reserved[1:]) if name not in dropped]

    def _show_summary(self, half_widths: Summary | None, show: ProgressBar) -> None:
        self._has_summary = True
        self.summary_seconds = time.monotonic() - self._planned
        plan, summary = self._plan, self._summary
        found = (*notices.notices_of(plan), *notices.notices_of(summary))
        warn(notice for notice in found if notice.text not in self._said)
        if self._prints_tables:
            show.print(solution_tables.opening_text(self._request, plan, summary, half_widths))

    def _show_progress(self, event: Progress, show: ProgressBar) -> None:
        if event.HasField("customers"):
            goal = self._request.accuracy.relative_half_width or RELATIVE_HALF_WIDTH
            width = event.relative_half_width
            is_known = 0 < width < math.inf
            reached = f"±{100 * width:.3g}% so far, " if is_known else ""
            # A half-width falls as the square root of the run's length.
            done = min((goal / width) ** 2, 1) if is_known else 0
            label = f"Simulating: {event.customers:,} customers"
            show(label, done, 1, f"{reached}aiming for ±{100 * goal:.3g}%")
            return
        detail = (
            f"error {bound(event.error_bound)}, n_F {event.n_f:,}, "
            f"F_m {event.computed:,} computed, {event.stored:,} stored, "
            f"{size(event.memory_bytes)}"
        )
        label = f"{event.distribution}: layer {event.m:,} of {event.m_max:,}"
        show(label, event.m, event.m_max, detail)
