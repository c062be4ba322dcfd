"""The heat maps and the tails of the counts."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jointq_client._cli._terminal import bound
from jointq_client._report import _charts
from jointq_client._report._counts import Counts, Grid
from jointq_client._report._lettering import distinct, short
from jointq_client._report._parts import Panel
from jointq_client._report._words import ALL_CLASSES

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_MAPS = 6
_MOST_STEPS = 600
#: A tail is drawn as a line while it is this many times its error, and so right to about 10%.
_CLEAR = 10


def heat_maps(distributions: Sequence[Counts]) -> tuple[list[Panel], int]:
    """The panels, and how many more pairs there are. Every distribution gets a turn."""
    turns = itertools.zip_longest(*([(c, *pair) for pair in _pairs(c)] for c in distributions))
    pairs = [pair for turn in turns for pair in turn if pair]
    return [_heat_map(*pair) for pair in pairs[:_MOST_MAPS]], max(len(pairs) - _MOST_MAPS, 0)


def _pairs(counts: Counts) -> list[tuple[int, int]]:
    axes = len(counts.labels)
    if axes == 1 and counts.by_phase:
        return [(0, 1)]
    return sorted(itertools.combinations(range(axes), 2), key=max)


def _heat_map(counts: Counts, across: int, up: int) -> Panel:
    grid, distribution = counts.grid(across, up), counts.distribution
    is_phase = up == len(counts.labels)
    names = distinct(counts.labels)
    labels = [f"{name} in the system" for name in names] + ["Phase of the arrival chain"]
    title = "Count by phase" if is_phase else "Joint distribution"
    if counts.after_departure_of:
        title += f" after {short(counts.after_departure_of, 14)} leaves"
    elif distribution.name != "joint":
        title += f": {short(distribution.name, 22)}"

    is_capped = min(counts.max_total, *counts.caps) < np.inf
    subtitle = f"Grey: below the error bound, {bound(counts.error)}" + ", or capped" * is_capped
    second = "the phase" if is_phase else counts.labels[up]
    caption = f"The probability of each combination of {counts.labels[across]} and {second}"
    if counts.after_departure_of:
        caption += f", as a departing customer of {counts.after_departure_of} leaves them."
    else:
        caption += " at a random time, waiting or in service."
    if len(distribution.shape) > 2:
        caption += f" The other axes of {distribution.name} are summed out."
    if (lost := counts.lost_to_caps(across, up)) > 3 * counts.error:
        subtitle = f"Other counts within their caps. Grey: below {bound(counts.error)}"
        caption += f" Their caps leave out a probability of up to {bound(lost)}."
    draw = partial(_draw_map, grid, counts.error, labels[across], labels[up], is_phase)
    return Panel(title, subtitle, draw, caption)


def _draw_map(
    grid: Grid | None, error: float, across: str, up: str, is_phase: bool, axes: "Axes"
) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel=across, ylabel=up, facecolor=_charts.UNKNOWN)
    if grid is None:
        _charts.say(axes, "No cell rises above the error bound.")
        return
    (rows, columns), (wide, high) = grid.blocks.shape, grid.widths
    most = max(float(np.nanmax(grid.blocks)), 3 * error)
    image = axes.imshow(
        grid.blocks,
        norm=LogNorm(error, most),
        cmap="viridis",
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, columns * wide - 0.5, -0.5, rows * high - 0.5),
    )
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    block = f"{wide:,} counts" if is_phase else f"a block of {wide:,} × {high:,}"
    bar = axes.figure.colorbar(image, ax=axes, pad=0.02)
    bar.set_label("Probability" if wide == high == 1 else f"Probability of {block}")
    bar.ax.spines[:].set_visible(False)
    _charts.label_log_ticks(bar.ax.yaxis, error, most)


@dataclass(frozen=True)
class _Tail:
    label: str
    values: NDArray[np.float64]
    error: float


def count_tails(distributions: Sequence[Counts], epsilon: float, colors: dict[str, str]) -> Panel:
    best: dict[str, _Tail] = {}
    for counts in sorted(distributions, key=lambda counts: len(counts.distribution.shape)):
        for axis, label in enumerate(counts.labels):
            if counts.after_departure_of:
                label = f"{label}, after {counts.after_departure_of}"
            tail = _Tail(label, *counts.tail(axis))
            if label not in best or _is_better(tail, best[label]):
                best[label] = tail
    longest = sorted(best, key=lambda label: -np.maximum(best[label].values, 0).sum())
    tails = [tail for label, tail in best.items() if label in longest[: len(_charts.COLORS)]]

    errors = [tail.error for tail in tails]
    # One poor bound, as of a partial result, must not hide the tails that are known well.
    floor = min(max(errors), max(epsilon, min(errors)), 1.0)
    subtitle = "Probability of more than n, waiting or in service"
    if len(best) > len(tails):
        subtitle = f"The {len(tails)} with the highest means, of {len(best)}"
    caption = (
        "A line is drawn while the error bound is under a tenth of its value. Past that, the pale "
        "band is the range that holds the true value."
    )
    return Panel(
        "Tails of the counts", subtitle, partial(_draw_tails, tails, floor, colors), caption
    )


def _is_better(tail: _Tail, other: _Tail) -> bool:
    def reach(tail: _Tail) -> int:
        return int(np.count_nonzero(tail.values >= _CLEAR * tail.error))

    return reach(tail) > 1.5 * reach(other)


def _draw_tails(tails: list[_Tail], floor: float, colors: dict[str, str], axes: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel="n, customers in the system", ylabel="Pr[count > n]")
    if not any((tail.values > max(tail.error, floor)).any() for tail in tails):
        _charts.say(axes, "No tail rises above the error bound.")
        return
    colors = {ALL_CLASSES: _charts.INK, **colors}
    taken = {colors.get(tail.label) for tail in tails}
    spare = (color for color in _charts.COLORS if color not in taken)
    entries: list[tuple[Artist, str]] = []
    right = 1
    for tail in tails:
        color = colors.get(tail.label) or next(spare)
        # Pr[count > n] holds until n + 1, so each step needs the point after it.
        end = min(int(np.count_nonzero(tail.values > max(tail.error, floor))) + 1, len(tail.values))
        n = np.unique(np.linspace(0, end, _MOST_STEPS).astype(int))
        values = tail.values[np.minimum(n, end - 1)]
        low, high = np.maximum(values - tail.error, floor / 100), values + tail.error
        style = "steps-post" if end < 80 else "default"
        step = "post" if end < 80 else None
        axes.fill_between(n, low, high, step=step, color=color, alpha=0.25, linewidth=0)
        clear = int(np.count_nonzero(values >= _CLEAR * tail.error))
        shown = values[np.minimum(np.arange(clear + bool(step and clear)), clear - 1)][: len(n)]
        (line,) = axes.plot(n[: len(shown)], shown, color=color, drawstyle=style)
        entries.append((line, tail.label))
        right = max(right, end)
    axes.set_xlim(0, 1.02 * right)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    _charts.unknown_below(axes, floor, f"Not known: below the error bound, {bound(floor)}")
    _charts.legend(axes, entries, "upper right")
