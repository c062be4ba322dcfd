"""Which of a log's requests are replayed to try some costs, and which of those are judged.

A request is slowed by those who come before and after it. So at each end of a log, requests met
others who are not in it. A long log can spare those ends. A short one cannot, and is instead
continued with more requests like its own, for as long as explains it best.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from jointq_solver._api.model import Model
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.outcome import Outcome
from jointq_solver._replay.plain import TokenReplays

from ..fleet import Stated
from ..visits import Visits

#: A log is short if the ends leave less than this share of it.
_LEAST_INSIDE = 0.5
#: The search replays about so many requests, in so many stretches. More only take longer.
_MOST_ROWS, _STRETCHES = 8000, 4
#: A stretch holds at least this many times the requests that were present at once.
_ROWS_PER_PRESENT = 10
#: A log is continued by at most so many copies of itself.
_MOST_COPIES = 20
#: Pieces are laid this many of the longest latency apart, so that a server is idle in between.
_APART = 1000


@dataclass(frozen=True, eq=False)
class Requests:
    """The served requests of a log, by arrival."""

    visits: Visits
    #: A row of input tokens and one of output tokens.
    tokens: Ints
    #: From the arrival. NaN where unknown.
    first_tokens: Floats

    @property
    def times(self) -> Floats:
        """A row for each of `matches.MEASURES`."""
        latencies, gaps = self.visits.latencies, self.tokens[1] - 1.0
        per_token = (latencies - self.first_tokens).clip(0) / np.where(gaps, gaps, np.nan)
        return np.array([self.first_tokens, per_token, latencies])

    def part(self, rows: Ints) -> Self:
        visits = self.visits.part(rows)
        return replace(
            self, visits=visits, tokens=self.tokens[:, rows], first_tokens=self.first_tokens[rows]
        )


class Pieces:
    """Parts of a log, laid end to end for one replay.

    Each is continued for the share `continued` of the time from its last arrival to its last end.
    """

    def __init__(self, parts: list[Requests], continued: float, stated: Stated) -> None:
        apart = _APART * max(float(part.visits.latencies.max()) for part in parts)
        insides = [_inside(part.visits) for part in parts]
        self.is_short = bool(np.concatenate(insides).mean() < _LEAST_INSIDE)
        times, tokens, judged, measured, start = [], [], [], [], 0.0
        for part, inside in zip(parts, insides, strict=True):
            rows, arrivals = _continued(part.visits, continued)
            is_judged = inside | self.is_short
            times.append(start + arrivals)
            tokens.append(part.tokens[:, rows])
            judged.append(np.append(is_judged, np.zeros(len(rows) - len(inside), bool)))
            measured.append(part.times[:, is_judged])
            start += arrivals[-1] + apart
        self.is_judged, self.measured = np.concatenate(judged), np.hstack(measured)
        self._replays = TokenReplays(
            np.concatenate(times), np.hstack(tokens), stated.limits, stated.seed
        )

    def outcome(self, model: Model) -> Outcome:
        return self._replays.at(model)

    def replayed(self, model: Model) -> Floats:
        """Returns the times of the judged, laid out as `measured`."""
        return times_in(self.outcome(model))[:, self.is_judged]


def times_in(outcome: Outcome) -> Floats:
    return np.vstack([outcome.token_times.T, outcome.sojourns])


def stretches(requests: Requests) -> list[Requests]:
    """Returns each server's requests; of a long log, only stretches from quiet to busy."""
    found: list[_Stretch] = []
    for rows in requests.visits.rows_by_server:
        crowds = requests.visits.part(rows).crowds
        length = max(_MOST_ROWS // _STRETCHES, _ROWS_PER_PRESENT * int(crowds.max()))
        # Each begins when few are present, since a replay begins with none.
        marks = range(length, len(rows) - length // 2, length)
        cuts = [mark - int(crowds[mark : mark - length // 2 : -1].argmin()) for mark in marks]
        found += map(
            _Stretch, (float(c.mean()) for c in np.split(crowds, cuts)), np.split(rows, cuts)
        )
    found.sort(key=lambda stretch: stretch.crowd)
    wanted = math.ceil(len(found) * _MOST_ROWS / len(requests.first_tokens))
    chosen = np.unique(np.linspace(0, len(found) - 1, max(wanted, 2)).round().astype(int))
    return [requests.part(found[index].rows) for index in chosen]


class _Stretch(NamedTuple):
    crowd: float
    rows: Ints


def _inside(visits: Visits) -> np.ndarray:
    """Marks by arrival alone, since marking by the end would favour quick requests."""
    arrivals, reach = visits.arrivals, np.quantile(visits.latencies, 0.95)
    return np.asarray((arrivals >= arrivals[0] + reach) & (arrivals <= arrivals[-1] - reach))


def _continued(visits: Visits, share: float) -> tuple[Ints, Floats]:
    """Returns the rows and their arrivals from 0, followed by the same again for a while."""
    arrivals, count = visits.arrivals - visits.arrivals[0], len(visits.arrivals)
    if not (share and arrivals[-1]):
        return np.arange(count), arrivals
    period = arrivals[-1] * count / (count - 1)
    until = arrivals[-1] + share * (visits.ends.max() - visits.arrivals[-1])
    copies = min(int(until // period) + 1, _MOST_COPIES)
    times = (arrivals + period * np.arange(copies)[:, None]).ravel()
    times = times[times <= until]
    return np.arange(len(times)) % count, times
