"""The tails of the counts, on a log scale."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jointq_client._report.counts import Counts, Tail
from jointq_client._report.held import Held
from jointq_client._report.parts import Panel
from jointq_client._report.plots import charts
from jointq_client._report.plots.lettering import short
from jointq_client._report.words import ALL_CLASSES
from jointq_client._wording import bound

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_POINTS = 600
#: Longer tails are drawn smooth, since their steps would be too small to see.
_MOST_STEPS = 80
#: A tail is drawn as a line while it is this many times its doubt, and so right to 10%.
_CLEAR = 10
#: Under a finite room, tails end this far above an error that is mere rounding, and not drawn.
_FAR_ABOVE, _ROUNDING = 1e3, 1e-11


def count_tails(
    distributions: Sequence[Counts], epsilon: float, colors: dict[str, str]
) -> list[Panel]:
    """Returns one panel for all axes that count customers, or none if all have weights."""
    best: dict[str, Tail] = {}
    for counts in sorted(distributions, key=lambda counts: len(counts.distribution.shape)):
        for axis, label in enumerate(counts.labels):
            if axis in counts.weights:
                continue
            if counts.after_departure_of:
                label = f"{label}, left by {counts.after_departure_of}"
            tail = counts.tail(axis)
            if label not in best or _clear_length(tail) > 1.5 * _clear_length(best[label]):
                best[label] = tail
    if not best:
        return []
    longest = sorted(best, key=lambda label: -np.maximum(best[label].values, 0).sum())
    tails = {label: best[label] for label in best if label in longest[: len(charts.COLORS)]}

    # One poor bound, as of a partial result, must not hide the tails that are known well.
    good = max(epsilon, min(tail.doubt for tail in tails.values()))
    limiting = max((t for t in tails.values() if t.doubt <= good), key=lambda t: t.doubt)
    subtitle = "Waiting or in service"
    if len(best) > len(tails):
        subtitle = f"The {len(tails)} fullest of {len(best)}"
    draw = partial(_draw, tails, limiting, colors, "n, customers in the system", "Pr[count > n]")
    band, caption = _band_texts(limiting)
    return [Panel("Tails of the counts", f"{subtitle}. {band}", draw, caption)]


def held_tail(held: Held) -> Panel:
    """Returns the panel of one amount held, with what independent classes would hold."""
    true, independent = "by the joint distribution", "if the classes were independent"
    tails, colors = {true: held.tail}, {true: charts.COLORS[0], independent: charts.COLORS[1]}
    band, caption = _band_texts(held.tail)
    if held.independent:
        tails[independent] = held.independent
        source = "sampled distributions" if held.is_independent_sampled else "distributions"
        caption = f"The second line adds up the classes' own {source} as if independent. {caption}"
    draw = partial(_draw, tails, held.tail, colors, "x, the sum of weight × count", "Pr[held > x]")
    return Panel(short(held.title, 40), band, draw, caption)


def _band_texts(limiting: Tail) -> tuple[str, str]:
    """Returns what the pale band means, for a subtitle and for a caption."""
    if limiting.margins is None:
        return "Pale: the range that holds the truth", (
            "A line is drawn while the error bound holds it to a tenth of its value. Past that, "
            "the pale band is the range that the bound, and any cap on another count, leave open."
        )
    return "Sampled; pale: what the 95% intervals allow", (
        "These tails are sampled, not proven. The pale band adds up the cells' half-widths, so "
        "it errs on the wide side. Each tail ends where its band reaches zero."
    )


def _clear_length(tail: Tail) -> int:
    return int(np.count_nonzero((tail.values >= _CLEAR * tail.doubt) & (tail.low > 0)))


def _draw(
    tails: dict[str, Tail],
    limiting: Tail,
    colors: dict[str, str],
    across: str,
    up: str,
    axes: "Axes",
) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel=across, ylabel=up)
    floor = limiting.doubt
    cause = "what the caps hide" if limiting.hidden > 3 * limiting.error else "the error bound"
    unknown = f"below {cause}, {bound(floor)}"
    if limiting.margins is not None:
        sampled = [tail for tail in tails.values() if tail.margins is not None]
        seen = [tail.values[tail.low > 0].min(initial=1) for tail in sampled]
        floor, cause, unknown = min(seen) / 3, "its sampling error", "too rare for this run"
    ends = {
        label: int(np.count_nonzero((tail.low > 0) & (tail.values > 2 * floor)))
        for label, tail in tails.items()
    }
    right = max(ends.values())
    if not right:
        charts.say(axes, f"No tail rises clear of {cause}.")
        return
    colors = {ALL_CLASSES: charts.INK, **colors}
    taken = set(map(colors.get, tails))
    spare = (color for color in charts.COLORS if color not in taken)
    entries = []
    for label, tail in tails.items():
        if ends[label]:
            color = colors.get(label) or next(spare)
            line = _draw_one(axes, tail, ends[label], color, right <= _MOST_STEPS)
            entries.append((line, label))
    # A large fleet is never nearly empty, so its tails start with a long, level stretch.
    level = min(np.count_nonzero(tails[label].values > 0.999) for label in ends if ends[label])
    left = int(level) if right > level > right / 2 else 0
    axes.set_xlim(left, right + 0.03 * (right - left))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    least = min(tails[label].values[end - 1] for label, end in ends.items() if end)
    is_finite = least > _FAR_ABOVE * floor and limiting.error < _ROUNDING
    if is_finite:
        charts.log_scale(axes, "y", least / 3, 1)
    else:
        charts.unknown_below(axes, floor, f"Not known: {unknown}")
    charts.legend(axes, entries, "lower left" if is_finite else "upper right", length=34)


def _draw_one(axes: "Axes", tail: Tail, end: int, color: str, in_steps: bool) -> "Artist":
    n = np.unique(np.linspace(0, end - 1, _MOST_POINTS).round().astype(int))
    places = n
    if in_steps:  # Pr[count > n] holds until n + 1.
        n = n.repeat(2)
        places = n + np.arange(len(n)) % 2
    axes.fill_between(places, tail.low[n], tail.high[n], color=color, alpha=0.25, linewidth=0)
    is_clear = n < _clear_length(tail)
    (line,) = axes.plot(places[is_clear], tail.values[n[is_clear]], color=color)
    return line
