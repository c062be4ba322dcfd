"""Plain text for the terminal. Whatever a user or a server wrote is shown, never obeyed."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

import click


def printable(text: str) -> str:
    """`text` with escape codes, line breaks and other unseen characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(*lines: str) -> None:
    """Writes to standard error, which carries everything but the result."""
    for line in lines:
        click.echo(printable(line), err=True)


def warn(warnings: Iterable[str]) -> None:
    tell(*(f"Warning: {warning}" for warning in dict.fromkeys(warnings)))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Names on the left, figures on the right. Nothing is wrapped or cut, however narrow."""
    widths = column_widths([header, *rows])
    lines = [table_line(row, widths) for row in (header, *rows)]
    return "\n".join([click.style(lines[0], bold=True), *lines[1:]])


def column_widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(_width(printable(cell)) for cell in column) for column in zip(*rows, strict=True)]


def table_line(row: Sequence[str], widths: Sequence[int]) -> str:
    name, *figures = map(printable, row)
    line = name + " " * (widths[0] - _width(name))
    for figure, width in zip(figures, widths[1:], strict=True):
        line += " " * (2 + max(width - _width(figure), 0)) + figure
    return line.rstrip()


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def number(value: float) -> str:
    return "infinite" if math.isinf(value) else f"{value:.6g}"


def interval(value: float, half_width: float) -> str:
    """An estimate, with only the digits that its confidence interval supports."""
    if not (math.isfinite(value) and math.isfinite(half_width)):
        return f"{value:.3g}±?"
    if half_width <= 1e-7 * abs(value):
        return number(value)
    # One digit of the half-width, or two if the first would be 1 or 2.
    decimals = -math.floor(math.log10(half_width / 3))
    if not -6 <= decimals <= 7:
        return f"{value:.4g}±{half_width:.2g}"
    shown = (f"{round(figure, decimals):.{max(decimals, 0)}f}" for figure in (value, half_width))
    return "±".join(shown)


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
