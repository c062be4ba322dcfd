"""Plain text for the terminal. Whatever a user or a server wrote is shown, never obeyed."""

import math
import unicodedata
from collections.abc import Sequence

import click


def printable(text: str) -> str:
    """`text` with escape codes, line breaks and other unseen characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(*lines: str) -> None:
    """Writes to standard error, which carries everything but the result."""
    for line in lines:
        click.echo(printable(line), err=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Names on the left, figures on the right. Nothing is wrapped or cut, however narrow."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for name, *figures in cells:
        line = name + " " * (widths[0] - _width(name))
        for figure, width in zip(figures, widths[1:], strict=True):
            line += " " * (2 + width - _width(figure)) + figure
        lines.append(line.rstrip())
    return "\n".join([click.style(lines[0], bold=True), *lines[1:]])


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def number(value: float) -> str:
    return "infinite" if math.isinf(value) else f"{value:.6g}"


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
