"""Plain text for the terminal. Whatever a user or a server wrote is shown, never obeyed."""

import unicodedata
from collections.abc import Iterable, Sequence

import click

from jointq_client._wording import printable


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
