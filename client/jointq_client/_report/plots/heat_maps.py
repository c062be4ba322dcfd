"""Heat maps of the joint distributions."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jointq_client._report.counts import Counts, Grid
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.lettering import distinct, short
from jointq_client._wording import bound

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MAPS = 6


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
    labels = [
        name if k in counts.weights else f"{name} in the system" for k, name in enumerate(names)
    ]
    labels.append("Phase of the arrival chain")
    title = "Count by phase" if is_phase else "Joint distribution"
    if counts.after_departure_of:
        title += f" left behind by {short(counts.after_departure_of, 12)}"
    elif distribution.name != "joint":
        title += f": {short(distribution.name, 22)}"

    is_capped = min(counts.max_total, *counts.caps) < np.inf
    grey = f"{bound(counts.error)}{', or past a cap' * is_capped}"
    subtitle = f"Grey: below the error bound, {grey}"
    least, empty = counts.error, "No cell rises above the error bound."
    if counts.half_widths:
        grey = f"its half-width{', or past a cap' * is_capped}"
        subtitle = f"Sampled, not proven. Grey: below {grey}"
        least = float(np.nanmin(grid.blocks)) if grid else least
        empty = "No cell rises above its half-width."
    second = "the phase" if is_phase else counts.labels[up]
    caption = f"The probability of each combination of {counts.labels[across]} and {second}"
    if counts.after_departure_of:
        caption += f", as a departing customer of {counts.after_departure_of} leaves them."
    else:
        caption += " at a random time, waiting or in service."
    if len(distribution.shape) > 2:
        caption += f" The other axes of {distribution.name} are summed out."
    if (lost := counts.lost_to_caps(across, up)) > 3 * counts.error:
        subtitle = (
            f"{'Sampled. ' * bool(counts.half_widths)}Other counts within caps. Grey: below {grey}"
        )
        caption += f" Their caps leave out a probability of up to {bound(lost)}."
    draw = partial(_draw_map, grid, least, empty, labels[across], labels[up], is_phase)
    return Panel(title, subtitle, draw, caption)


def _draw_map(
    grid: Grid | None, error: float, empty: str, across: str, up: str, is_phase: bool, axes: "Axes"
) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel=across, ylabel=up, facecolor=charts.UNKNOWN)
    if grid is None:
        charts.say(axes, empty)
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
    if is_phase:
        axes.hlines(np.arange(rows - 1) + 0.5, *axes.get_xlim(), color="white", linewidth=1.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    block = f"{wide:,} counts" if is_phase else f"a block of {wide:,} × {high:,}"
    bar = axes.figure.colorbar(image, ax=axes, pad=0.02)
    bar.set_label("Probability" if wide == high == 1 else f"Probability of {block}")
    bar.ax.spines[:].set_visible(False)
    charts.label_log_ticks(bar.ax.yaxis, error, most)
