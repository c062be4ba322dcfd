"""How names and figures are written, on a terminal and in a report alike."""

import math
from collections.abc import Callable, Sequence
from typing import Any

SAMPLED = "The answer is sampled, not proven: ± gives a 95% interval."
#: Each unit of time, its length in seconds, and the least time for which it is used.
_TIME_UNITS = (
    ("d", 86400, 2 * 86400),
    ("h", 3600, 2 * 3600),
    ("min", 60, 120),
    ("s", 1, 1),
    ("ms", 1e-3, 1e-3),
    ("µs", 1e-6, 0),
)


def printable(text: str) -> str:
    """`text` with escape codes, line breaks and other unseen characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def enum_word(enum: Any, value: int) -> str:
    """An enum of the contract as people write it: METHOD_RECURSION is "recursion"."""
    prefix = enum.Name(0).removesuffix("UNSPECIFIED")
    return enum.Name(value).removeprefix(prefix).lower()


def percentile(level: float) -> str:
    return f"p{100 * level:.10g}"


def number(value: float) -> str:
    return "infinite" if math.isinf(value) else "-" if math.isnan(value) else f"{value:.6g}"


def figure(value: float) -> str:
    """Four digits: enough for reading, and --json has the rest."""
    if not math.isfinite(value):
        return "infinite" if math.isinf(value) else "–"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def interval(value: float, half_width: float) -> str:
    """An estimate, with only the digits that its confidence interval supports."""
    if math.isnan(value):
        return number(value)
    if not (math.isfinite(value) and math.isfinite(half_width)):
        # A 0 with no interval only shows that the run met nothing.
        return f"~{_three_digits(value)}" if value else "?"
    if half_width <= 1e-7 * abs(value):
        return number(value)
    # One digit of the half-width, or two if the first would be 1 or 2.
    decimals = -math.floor(math.log10(half_width / 3))
    if not -6 <= decimals <= 7:
        return f"{value:.4g}±{half_width:.2g}"
    shown = (f"{round(figure, decimals):.{max(decimals, 0)}f}" for figure in (value, half_width))
    return "±".join(shown)


def estimate(value: float, half_width: float, exact: Callable[[float], str] = number) -> str:
    """A figure that is sampled if it has a half-width."""
    return interval(value, half_width) if half_width else exact(value)


def time_text(seconds: float, half_width: float = 0.0) -> str:
    """A time in the unit that suits it, such as "250 ms" or "1.52±0.03 s"."""
    if not math.isfinite(seconds) or not (seconds or 0 < half_width < math.inf):
        return estimate(seconds, half_width)
    # Rounded as it will be shown, so that 0.9999 s does not become 1,000 ms.
    scale = float(f"{abs(seconds) or half_width:.3g}")
    unit, length = next((u, length) for u, length, least in _TIME_UNITS if scale >= least)
    return f"{estimate(seconds / length, half_width / length, _three_digits)} {unit}"


def rate_text(per_second: float, like: float = 0.0) -> str:
    """A rate such as "54.3/s" or "12/min", in the unit that suits it or else the rate `like`."""
    scale = like or per_second
    units = (("s", 1), ("min", 60), ("h", 3600), ("d", 86400))
    unit, length = next((pair for pair in units if scale * pair[1] >= 1), units[-1])
    return f"{_three_digits(per_second * length)}/{unit}"


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def load(value: float) -> str:
    """Three digits, or enough that a load near 1 never reads as 1."""
    if 0.995 < value < 1.005 and value != 1:
        return f"{value:.{min(1 - math.floor(math.log10(abs(1 - value))), 15)}f}".rstrip("0")
    return _three_digits(value)


def width_reached(share: float) -> str:
    """How near a simulation came, as the end of a sentence."""
    return f", to ±{100 * share:.2g}% on waits and sojourns" if 0 < share < 1 else ""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def bound(value: float) -> str:
    """Two digits, rounded up so that a bound stays one."""
    shown = f"{value:.1e}"
    if float(shown) < value:
        shown = f"{float(shown) + 10.0 ** (int(shown.partition('e')[2]) - 1):.1e}"
    return shown


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{max(1000 * seconds, 1):.0f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"


def size(count: int) -> str:
    if count < 1e6:
        return f"{count / 1e3:.0f} kB"
    return f"{count / 1e6:.0f} MB" if count < 1e9 else f"{count / 1e9:,.1f} GB"


def quoted(text: str) -> str:
    """A user's text, short and safe to show."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "")
