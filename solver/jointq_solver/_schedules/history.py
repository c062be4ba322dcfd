"""What a log's days say about the days to come: a trend, odd days, and a weekly pattern."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.notices import Notice
from jointq_solver._replay.cycles import DAY, HOUR, Clock
from jointq_solver._traffic.log import Log

from .layout import Layout

#: A day is whole if the log covers the hours that usually bring this share of the customers.
_WHOLE_DAY = 0.97
#: With fewer whole days, nothing is said.
_FEWEST_DAYS = 5
#: A trend is named at this many standard errors of Kendall's statistic: by chance, 1 log in 80.
_TREND_ERRORS = 2.5
#: And only if it moves the traffic by this share over the log.
_LEAST_TREND = 0.03
#: A day is unusual at this many robust standard deviations, Iglewicz and Hoaglin's rule.
_UNUSUAL_DEVIATIONS = 3.5
#: And only if it differs by this share, which at a hundred servers is more than the usual slack.
_LEAST_UNUSUAL = 0.15
#: A median absolute deviation times this is the standard deviation of a normal law.
_DEVIATIONS_PER_MAD = 1.4826
#: Weekdays differ enough for a weekly cycle if the busiest has this many times the quietest's.
_WEEKLY_CONTRAST = 1.5
#: A notice names no more days than this.
_MOST_NAMED = 5
#: Only so many of the latest days are compared, since every pair of them is.
_MOST_DAYS = 1000


class Days:
    """The whole days of a log that have arrivals, compared by the logarithm of their number.

    With two weeks or more, a day is compared with the same day of other weeks.
    """

    def __init__(self, log: Log, clock: Clock) -> None:
        self._clock, self._days, self._counts = clock, np.zeros(0, np.int64), np.zeros(0)
        if log.duration > (_FEWEST_DAYS - 1) * DAY:
            layout = Layout.of(log, clock, "day", HOUR)
            usual = layout.customers.sum(axis=0) / len(log.times)
            covered = np.minimum(layout.durations / HOUR, 1) @ usual
            self._days = np.flatnonzero(covered >= _WHOLE_DAY)[-_MOST_DAYS:]
            self._counts = layout.customers[self._days].sum(axis=1)
        self._levels = np.log(self._counts)
        by_weekday = [np.flatnonzero(self._days % 7 == weekday) for weekday in range(7)]
        self._weekdays = [group for group in by_weekday if len(group)]
        repeats = bool(self._weekdays) and np.median(list(map(len, self._weekdays))) >= 2
        self._groups = self._weekdays if repeats else [np.arange(len(self._days))]

    def notices(self, is_daily: bool) -> Iterator[Notice]:
        if len(self._days) < _FEWEST_DAYS:
            return
        slope = self._trend()
        if slope:
            weekly = math.expm1(7 * slope)
            text = (
                f"Traffic {'rose' if slope > 0 else 'fell'} by about {abs(weekly):.1%} a week over "
                "this log. The schedule is for the log as a whole, and does not follow that trend."
            )
            yield notices.warning("traffic_trend", text, per_week=weekly)
        yield from self._unusual(self._levels - slope * self._days)
        if is_daily and len(self._groups) > 1:
            usual = [np.median(self._counts[group]) for group in self._weekdays]
            if (contrast := float(max(usual) / min(usual))) >= _WEEKLY_CONTRAST:
                text = (
                    f"The busiest day of the week has {contrast:.2g} times the traffic of the "
                    "quietest, and a daily schedule staffs both alike. Try a weekly cycle."
                )
                yield notices.warning("weekdays_differ", text, ratio=contrast)

    def _trend(self) -> float:
        """Returns Sen's slope for a day, or 0 if the seasonal Kendall test does not confirm it."""
        pairs = np.array([pair for group in self._groups for pair in combinations(group, 2)])
        slopes = (np.diff(self._levels[pairs]) / np.diff(self._days[pairs])).ravel()
        variance = sum(n * (n - 1) * (2 * n + 5) / 18 for n in map(len, self._groups))
        slope = float(np.median(slopes))
        is_sure = abs(np.sign(slopes).sum()) >= _TREND_ERRORS * math.sqrt(variance)
        return slope if is_sure and abs(slope) * np.ptp(self._days) >= _LEAST_TREND else 0.0

    def _unusual(self, levels: np.ndarray) -> Iterator[Notice]:
        usual = np.full(len(levels), np.median(levels))
        for group in self._groups:
            # Two days that agree are a pattern. Of two that differ, either may be the odd one.
            if len(group) > 2 or np.ptp(levels[group]) < _LEAST_UNUSUAL:
                usual[group] = np.median(levels[group])
        residuals = levels - usual
        spread = _DEVIATIONS_PER_MAD * float(np.median(np.abs(residuals)))
        by_chance = 1 / np.sqrt(self._counts / np.exp(residuals))
        bounds = np.maximum(_UNUSUAL_DEVIATIONS * np.maximum(spread, by_chance), _LEAST_UNUSUAL)
        odd = np.flatnonzero(np.abs(residuals) > bounds)
        if len(odd):
            odd = odd[np.argsort(-np.abs(residuals[odd]), kind="stable")]
            names = tuple(self._clock.day_name(int(day)) for day in self._days[odd])
            shown = [
                f"{name} ({math.expm1(residual):+.0%})"
                for name, residual in zip(names[:_MOST_NAMED], residuals[odd], strict=False)
            ]
            more = f" and {len(odd) - len(shown)} more" * (len(odd) > len(shown))
            text = (
                f"Traffic was unusual on {', '.join(shown)}{more}. The schedule counts such a day "
                "like any other; a coverage below 1 lets it fail."
            )
            yield notices.warning("unusual_days", text, days=names)
