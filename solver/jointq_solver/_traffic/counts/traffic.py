"""Counts that are checked and ready to draw customers from."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from jointq_solver._api.counts import Counts
from jointq_solver._api.faults import enforce
from jointq_solver._api.notices import Notice, note, warning
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

from ..columns import checked_classes
from ..details import Details, clock_details
from . import arrivals
from .rows import checked_rows, checked_starts, in_period
from .services import Services

#: Counts with less than this share of the variance of random arrivals are a forecast or averages.
#: A day of real half hours seldom seems so smooth, and the chance then added errs on the safe side.
_SMOOTH = 0.3
#: Counts are bursty if they have this many times that variance, and stray by this share beyond it.
_BURSTY_DISPERSION, _BURSTY_EXCESS = 3, 0.15


@dataclass(frozen=True, eq=False)
class Sample:
    """Customers by rising time. The first comes at 0, as the first interval with any starts."""

    times: Floats
    classes: Ints
    services: Floats


class CountedTraffic:
    """Raises `InvalidInputError` or `LimitError`."""

    def __init__(self, counts: Counts, limits: Limits) -> None:
        starts = checked_starts(counts)
        enforce(len(starts), limits.max_samples, "Rows of counts", "max_samples")
        names, classes = checked_classes(counts.classes, len(starts), limits)
        known = checked_rows(counts, starts, classes)
        self._counts, self._rows = counts, in_period(known, counts)
        rows, advice = self._rows, "Choose a shorter period."
        enforce(rows.customers.sum(), limits.max_samples, "Customers", "max_samples", advice)
        self.step, self.duration = rows.step, float(np.ptp(rows.starts)) + rows.step
        if counts.bursts is not None:
            bursts = self.duration / (counts.bursts.every or self.step)
            enforce(bursts, limits.max_samples, "Bursts", "max_samples", advice)
        self._services = Services(known, names, counts.service_cv)
        self._present = np.unique(rows.classes)
        #: Of the classes that have customers.
        self.names = tuple(names[index] for index in self._present)
        self.details: Details = clock_details(counts, starts, float(rows.starts[0]))
        self.mean_patience = counts.mean_patience
        means = self._services.means(rows)
        #: One mean throughout is that of the law, and says nothing of any interval's customers.
        self._has_own_means = len(np.unique(means)) > len(self.names)
        self._scatter = arrivals.scatter(rows)
        self.is_forecast = self._is_smooth() if counts.forecast is None else bool(counts.forecast)
        #: Whether a draw varies about the counts and the means, and does not keep to each.
        self._by_chance = self.is_forecast

    def as_forecast(self) -> "CountedTraffic":
        """Returns these counts as expected values, unless the caller said that they are not."""
        other = copy(self)
        other._by_chance = self._counts.forecast is None or self.is_forecast
        return other

    def draw(self, rng: np.random.Generator, growth: float = 1.0, exact: bool = False) -> Sample:
        """With `exact`, even a forecast's rows have just their counts and their means."""
        rows, by_chance = self._rows, self._by_chance and not exact
        owners = np.repeat(
            np.arange(len(rows.starts)), arrivals.sizes(rows, growth, by_chance, rng)
        )
        starts = (rows.starts - rows.starts[0])[owners]
        times = arrivals.times(starts, rows.step, self._counts.bursts, rng)
        keeps_means = exact or (self._has_own_means and not by_chance)
        services = self._services.draw(rows, owners, keeps_means, rng)
        order = times.argsort()
        times, classes = times[order], self._present.searchsorted(rows.classes)[owners[order]]
        # A log's time counts from its first arrival, and should agree with the intervals.
        times[0] = 0
        return Sample(times, classes, services[order])

    def notices(self, seed: int) -> Iterator[Notice]:
        count, bursts = round(self._rows.customers.sum()), self._counts.bursts
        text = (
            f"These figures are sampled: the {count:,} customers were drawn from counts by "
            "interval, and are not the real ones. Another seed gives slightly different figures."
        )
        yield note("sampled_from_counts", text, customers=count, seed=str(seed))
        if self._by_chance:
            text = (
                "The counts are taken as a forecast, so each interval's customers vary by chance "
                "about them. To keep to each count, set forecast to false (--no-forecast)."
            )
            yield note("counts_are_forecast", text)
        if bursts is None:
            yield self._about_unseen_bursts()
        else:
            text = (
                f"As stated, the rate is {bursts.factor:g} times as high for {bursts.length:g} s "
                f"in every {bursts.every or self.step:g} s. Other bursts within an interval are "
                "unseen."
            )
            yield note("bursts_stated", text, step=self.step)
        yield from self._services.notices

    def _about_unseen_bursts(self) -> Notice:
        text = (
            f"Bursts shorter than the step of {self.step:g} s are unseen: customers are taken to "
            "come at random within it. If they do not, waits are longer. State any bursts that you "
            "know of (--bursts)."
        )
        found = self._scatter
        if found and found.dispersion > _BURSTY_DISPERSION and found.excess > _BURSTY_EXCESS:
            text += (
                f" They are likely here, since the counts jump by {found.excess:.0%} more than "
                "chance explains from one interval to the next."
            )
            return warning("bursts_likely", text, step=self.step, excess=found.excess)
        return note("bursts_unseen", text, step=self.step)

    def _is_smooth(self) -> bool:
        rows = self._rows
        if rows.mean_services is None:
            return False  # Latencies are measured, and so were their counts.
        if (rows.customers % 1).any():
            return True
        return self._scatter is not None and self._scatter.dispersion < _SMOOTH
