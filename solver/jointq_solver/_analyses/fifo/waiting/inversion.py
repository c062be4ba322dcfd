"""Survival functions at any time, from Laplace transforms, sharpened where their error asks for it.

A `Series` serves a few octaves of time. It starts with the widest spectral filter that keeps clear
of t = 0. Wherever its estimated error passes the tolerance, the filter narrows and the series
grows, reusing its points, until the tolerance is met or the effort is spent. The error is returned
either way, so only speed, and how often a warning is due, depend on the constants here.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from jointq_solver import _timing
from jointq_solver._arrays import Floats, Ints

from .atoms import SAME_TIME, Atoms, total
from .ripples import Ripple
from .series import WIDER, Series, design_for
from .spectral_filter import AtomTable
from .subject import Subject
from .survivals import UNSEEN, Survivals

#: Octaves of time share a series in threes, until it would have more than this many terms.
_SHARING, _SHARED_TERMS = 3, 4096
#: Of one series, which bounds its memory. Beyond it, a warning gives the error reached.
_MOST_TERMS = 1 << 20
#: Terms of all the times together, and the bytes that each takes while in use.
_MOST_HELD, BYTES_A_TERM = 3 << 20, 100
#: A forecast of what filtering and summing cost, for each term of each time.
_SECONDS_A_TERM = 1e-7
#: The errors are estimates, so sharpening aims at this share of the tolerance.
_AIM = 0.6
#: One round narrows a filter by a factor in this range: worth the round, yet unlikely to overshoot.
_NARROWING = 2, 4
#: When effort allows a smaller factor than this, the series is left as it is.
_LEAST_NARROWING = 1.3


class Inversion(Survivals):
    """`finest` is the least absolute error that will be asked for, and `share` its part of the
    effort, if there are others."""

    def __init__(
        self,
        subject: Subject,
        epsilon: float,
        finest: float,
        max_memory_bytes: int,
        must_stop: Callable[[], bool] = lambda: False,
        share: float = 1.0,
    ) -> None:
        self.subject = self.outline = subject
        self.epsilon, self._must_stop = epsilon, must_stop
        self._effort = share * _timing.INVERSION_EFFORT
        self._design = design_for(finest, subject.noise)
        self._discontinuities = subject.discontinuities(self._design.tolerance, must_stop)
        self._series: dict[int, Series] = {}
        self._seconds, self._most_held = 0.0, min(_MOST_HELD, max_memory_bytes // BYTES_A_TERM)

    def __len__(self) -> int:
        return len(self.subject)

    @property
    def _held(self) -> int:
        return sum(len(series) for series in set(self._series.values()))

    @property
    def memory_bytes(self) -> int:
        return BYTES_A_TERM * self._held * len(self.subject)

    def renew_effort(self) -> None:
        """Lets the next question take as long as the first could."""
        self._seconds = 0.0

    @property
    def listed_jumps(self) -> list[Atoms] | None:
        return None if self._discontinuities is None else self._discontinuities.jumps

    @cached_property
    def jumps(self) -> AtomTable | None:
        if self._discontinuities is None:
            return None
        each = self._discontinuities.jumps
        if self.subject.load == 0:
            # Only here can a flat stretch begin at a kink, which then counts as a jump of 0.
            kinks = self._discontinuities.kinks(0)
            each = [total([jumps, more * 0]) for jumps, more in zip(each, kinks, strict=True)]
        table = AtomTable(each, 1e-300, math.inf)
        return table if len(table.times) else None

    @cached_property
    def _floor(self) -> Floats:
        """The error of each time that no sharpening removes."""
        if self._discontinuities is None:
            return self.subject.floor
        return self.subject.floor + np.array([each.lost for each in self._discontinuities.jumps])

    @cached_property
    def _ripples(self) -> list[Ripple]:
        return self.subject.ripples(self._design.damping, self.epsilon)

    def _groups(self, times: Floats) -> Iterator[tuple[Series, np.ndarray]]:
        """Each series that serves some of the times, and which."""
        octaves = self._octaves(times)
        members: dict[Series, list[int]] = {}
        for octave in sorted(set(octaves.tolist())):
            if octave not in self._series:
                highest = -(-octave // _SHARING) * _SHARING
                self._open(range(highest - _SHARING + 1, highest + 1))
            members.setdefault(self._series[octave], []).append(octave)
        for series, own in members.items():
            yield series, (octaves[:, None] == own).any(axis=1)

    def _octaves(self, times: Floats) -> Ints:
        return np.ceil(np.log2(times / self.anchor)).astype(np.int64)

    def _open(self, octaves: range) -> None:
        """Those that have a series keep it."""
        top = self.anchor * 2.0 ** octaves[-1]
        bottom = top / 2 ** len(octaves)
        series = Series(self.subject, self._discontinuities, self._design, bottom, top)
        series.sharpen(bottom / (self._design.spectral_filter.reach * WIDER + 1))
        self._series = dict.fromkeys(octaves, series) | self._series

    def _open_just_for(self, times: Floats) -> None:
        """Each octave doubles the terms, so one that no search will stray into is left out."""
        needed = set(self._octaves(times).tolist()) - set(self._series)
        while needed:
            shared = {octave for octave in needed if octave > max(needed) - _SHARING}
            self._open(range(min(shared), max(shared) + 1))
            needed -= shared

    def survival(self, rows: Ints, times: Floats) -> Floats:
        values = np.empty(len(times))
        for series, chosen in self._groups(times):
            values[chosen] = series.survival(rows[chosen], times[chosen])
        return values

    def improve(self, rows: Ints, times: Floats, tolerances: Floats) -> tuple[Floats, np.ndarray]:
        errors, changed = np.empty(len(times)), np.zeros(len(times), dtype=bool)
        for series, chosen in list(self._groups(times)):
            own, at = rows[chosen], times[chosen]
            smoothing, rounding = series.errors(own, at)
            rounding += self._floor[own]
            allowed = np.maximum(_AIM * tolerances[chosen] - rounding, np.maximum(rounding, UNSEEN))
            # The error usually falls with the square of the width, or faster.
            widths = series.width / np.clip(np.sqrt(smoothing / allowed), *_NARROWING)
            # A ripple that the filter cannot see is at most half the rise over its period.
            for period, until, fading in self._ripples:
                if series.width > period / 2 and (hidden := at < until).any():
                    ends = self.survival(np.tile(own, 2), np.append(at, at + period))
                    ripple = np.abs(ends[: len(at)] - ends[len(at) :]) * hidden / 2
                    ripple *= np.exp(-fading * at)
                    widths[ripple > allowed] = np.minimum(widths[ripple > allowed], period / 2)
                    smoothing = np.maximum(smoothing, ripple)
            errors[chosen] = smoothing + rounding
            if (failing := smoothing > allowed).any():
                sharpened = self._sharpen(series, self._octaves(at[failing]), widths[failing])
                changed[chosen] = failing & np.isin(self._octaves(at), sharpened)
        return errors, changed

    def _sharpen(self, series: Series, octaves: Ints, widths: Floats) -> list[int]:
        """Returns the octaves for which there was effort to spare."""
        if self._design.terms(series.top, widths.min()) <= _SHARED_TERMS:
            return octaves.tolist() if self._extend(series, widths.min(), series.width) else []
        done = []
        for octave in np.unique(octaves).tolist():
            own, top = series, self.anchor * 2.0**octave
            if series.bottom < top / 2 or series.top > top:
                own = Series(self.subject, self._discontinuities, self._design, top / 2, top)
            if self._extend(own, widths[octaves == octave].min(), series.width):
                self._series[octave] = own
                done.append(octave)
        return done

    def _extend(self, series: Series, width: float, present: float) -> bool:
        count = len(self.subject)
        each = self.subject.seconds_a_point(self._design.band / width) + _SECONDS_A_TERM * count
        spare = min((self._effort - self._seconds) / each, self._most_held / count - self._held)
        room = max(min(len(series) + spare, _MOST_TERMS), 1)
        width *= max(self._design.terms(series.top, width) / room, 1)
        if width > present / _LEAST_NARROWING or self._must_stop():
            return False
        self._seconds += each * (self._design.terms(series.top, width) - len(series))
        return series.sharpen(width, self._must_stop)

    def cdf(self, times: Floats) -> tuple[Floats, Floats]:
        later = times - self.subject.delays[:, None]
        values, errors = np.zeros((2, *later.shape))
        # A time that was typed as the delay, or as a later jump, must not round to just before it.
        nudge = self.subject.delays[:, None] * (SAME_TIME / 2)
        later = np.where(np.abs(later) <= nudge, 0, later + nudge)
        rows = np.broadcast_to(self.subject.rows[:, None], later.shape)
        is_open = (later > 0) & (self.subject.positive[rows] > 0)
        values[later >= 0] = 1 - self.subject.positive[rows[later >= 0]]
        # The chance of 0 needs no inversion, but it is only as good as κ.
        errors[values > 0] = self.subject.floor[rows[values > 0]]
        pairs, positions = np.unique(
            rows[is_open] + 1j * np.minimum(later[is_open], 1e300), return_inverse=True
        )
        found = self._sharp_survival(pairs.real.astype(np.int64), pairs.imag)
        values[is_open], errors[is_open] = 1 - found[0][positions], found[1][positions]
        order = np.argsort(times)
        values[:, order] = np.maximum.accumulate(values[:, order], axis=1)
        return values, errors

    def _sharp_survival(self, rows: Ints, times: Floats) -> tuple[Floats, Floats]:
        values, errors = np.zeros((2, len(rows)))
        at, live = self.clipped(times), np.arange(len(rows))
        self._open_just_for(at)
        while len(live):
            values[live] = self.survival(rows[live], at[live])
            tolerances = np.full(len(live), self.epsilon)
            errors[live], again = self.improve(rows[live], at[live], tolerances)
            live = live[again]
        values = np.clip(values, 0, self.subject.positive[rows])
        # What later periods leak in, where the survival function is no higher than here.
        errors += values * math.exp(-self._design.damping)
        errors += (self.subject.positive[rows] - values) * (at > times) + values * (at < times)
        return values, errors
