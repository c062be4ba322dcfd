"""The service times of counted customers: from a mean for each row, or from latencies."""

from collections.abc import Iterator

import numpy as np

from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice, note, warning
from jointq_solver._arrays import Floats, Ints

from .histogram import SmoothLaw, smooth_law
from .quiet import quiet_intervals
from .rows import Rows

#: A class with fewer customers in the quiet intervals takes its law from all the intervals.
_FEWEST_QUIET = 50
#: If more than this share of the quiet latency may be waiting, that is worth a warning. In
#: the case of docs/planners/prometheus.md, about this much doubled the pods for a tight objective.
_MOST_WAITING = 0.05
#: Buckets do not show the 0.99 quantile if more than the first share is above them all, nor the
#: shape of the law if more than the second is in one.
_MOST_BEYOND, _MOST_IN_ONE = 0.01, 0.9
#: A mean this far from any that the buckets allow is in another unit, or of other requests.
_MOST_MISMATCH = 0.05


class Services:
    """It learns from all the `rows`, of which any part may then be drawn."""

    def __init__(self, rows: Rows, names: tuple[str, ...], cv: float | None) -> None:
        self._cv, self._names = 1.0 if cv is None else float(cv), names
        #: By class: the law where there are buckets, and else the mean where there are latencies.
        self._laws: dict[int, SmoothLaw] = {}
        self._means = np.zeros(len(names))
        self.notices: list[Notice] = []
        if rows.mean_services is None:
            self.notices += self._learn(rows)
        if cv is None and rows.cells is None:
            text = (
                "A mean does not show how service times vary, so they are taken to be exponential, "
                "as in Erlang C. If you know their standard deviation over their mean, give it as "
                "service_cv (--service-cv)."
            )
            self.notices.append(note("service_spread_assumed", text, cv=self._cv))

    def means(self, rows: Rows) -> Floats:
        """Returns the mean service in each row."""
        return self._means[rows.classes] if rows.mean_services is None else rows.mean_services

    def draw(self, rows: Rows, owners: Ints, keeps_means: bool, rng: np.random.Generator) -> Floats:
        """Returns a service for each customer. `owners` has the row of each.

        Each class has its mean over all the rows, and with `keeps_means`, each row has its own.
        """
        classes = rows.classes[owners]
        if self._laws:
            services = np.empty(len(owners))
            for index in np.unique(rows.classes).tolist():
                own = np.flatnonzero(classes == index)
                # One from each equal share of the law, so that even a small sample has its tail.
                levels = (rng.permutation(len(own)) + rng.random(len(own))) / len(own)
                services[own] = self._laws[index].quantiles(levels)
            return services
        means = self.means(rows)
        if self._cv < 1e-6:
            return means[owners]
        services = rng.gamma(self._cv**-2, size=len(owners)).clip(1e-300) * means[owners]
        # Gamma draws that are scaled to a sum are just like those that happen to have it.
        groups = owners if keeps_means else classes
        wanted, drawn = np.bincount(groups, means[owners]), np.bincount(groups, services)
        return np.asarray(services / np.where(drawn > 0, drawn, 1)[groups] * wanted[groups])

    def _learn(self, rows: Rows) -> Iterator[Notice]:
        sums = _sums(rows)
        intervals = np.unique(rows.starts, return_inverse=True)[1]
        shares = 1 if rows.servers is None else 1 / np.maximum(rows.servers, 1)
        columns = (rows.customers * shares, rows.customers, sums)
        quiet = quiet_intervals(*(np.bincount(intervals, each).astype(float) for each in columns))
        is_quiet = quiet.is_quiet[intervals]
        doubts: list[Notice] = []
        for index in np.unique(rows.classes).tolist():
            own = rows.classes == index
            if rows.customers[own & is_quiet].sum() >= _FEWEST_QUIET:
                own &= is_quiet
            doubts += self._learn_class(index, rows.part(own))
        count = rows.customers[is_quiet].sum()
        mean = self._means[rows.classes[is_quiet]] @ rows.customers[is_quiet] / count
        shape = "" if rows.cells is None else ", as a smooth law that matches their buckets"
        shape += " and their sum" if shape and rows.latency_sums is not None else ""
        text = (
            f"Service times are the {count:,.0f} latencies of the quietest "
            f"{quiet.is_quiet.mean():.0%} of the intervals{shape}. Their mean is {mean:.3g} s. In "
            f"the busiest intervals the mean latency was {quiet.busy_latency:.3g} s."
        )
        yield note(
            "service_from_quiet_periods",
            text,
            customers=count,
            mean=mean,
            busy_latency=quiet.busy_latency,
        )
        if quiet.most_waiting > _MOST_WAITING:
            text = (
                "No interval is clearly quiet enough for no one to have waited, so the service "
                "times may include waiting, and too many servers would then be advised. Use a "
                "range with quieter hours, or one in which more servers ran."
            )
            yield warning("no_quiet_periods", text, most_waiting=quiet.most_waiting)
        yield from doubts

    def _learn_class(self, index: int, own: Rows) -> Iterator[Notice]:
        self._means[index] = mean = float(_sums(own).sum() / own.customers.sum())
        if own.cells is None:
            return
        cells, name = own.cells.sum(axis=0), self._names[index]
        law = smooth_law(own.bounds, cells, None if own.latency_sums is None else mean)
        self._laws[index], self._means[index] = law, law.mean
        whose = f" of {quote(name)}" if len(self._names) > 1 else ""
        shares, where = cells / cells.sum(), ""
        if shares[-1] > _MOST_BEYOND:
            where = f"{shares[-1]:.1%} of the latencies{whose} are above the last bound"
        elif shares.max() > _MOST_IN_ONE:
            where = f"{shares.max():.0%} of the latencies{whose} are in one bucket"
        if where:
            text = f"{where}, so their quantiles are largely a guess. Add bounds to the histogram."
            yield warning("buckets_too_coarse", text, name=name)
        if own.latency_sums is not None and abs(law.mean - mean) > _MOST_MISMATCH * mean:
            text = (
                f"The sums{whose} give a mean of {mean:.3g} s, which the buckets do not allow, so "
                f"{law.mean:.3g} s was used. Check that both are of the same requests, in one unit."
            )
            yield warning("sum_contradicts_buckets", text, name=name, mean=mean)


def _sums(rows: Rows) -> Floats:
    """Returns the sums as given, or else as the middles of the buckets suggest."""
    if rows.latency_sums is not None:
        return rows.latency_sums
    assert rows.cells is not None
    edges = np.concatenate([[0], rows.bounds, [2 * rows.bounds[-1]]])
    return np.asarray(rows.cells @ (edges[1:] + edges[:-1]) / 2)
