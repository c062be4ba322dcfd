"""Plain text for the terminal. Whatever a user or a server wrote is shown, never obeyed."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click

from jointq_client._wording import printable

if TYPE_CHECKING:
    from jointq.v1.notice_pb2 import Notice

#: Keys of the `meta` that click keeps for one run of a command.
_VERBOSE, _PENDING = "jointq.verbose", "jointq.pending"


def tell(*lines: str) -> None:
    """Writes to standard error, which carries everything but the result."""
    for line in lines:
        click.echo(printable(line), err=True)


def set_verbose(context: click.Context, is_verbose: bool = True) -> None:
    context.meta[_VERBOSE] = is_verbose


def warn(notices: Iterable["str | Notice"]) -> None:
    """Prints each of these once, when the command ends, so that the answer comes first.

    Plain text is a warning. Why an answer is sampled is left out unless the command is verbose.
    """
    context = click.get_current_context(silent=True)
    is_verbose = context is not None and context.meta.get(_VERBOSE, False)
    lines = [
        f"Warning: {notice}" if isinstance(notice, str) else _line(notice)
        for notice in notices
        if isinstance(notice, str) or notice.code != "sampled" or is_verbose
    ]
    if context is None:
        tell(*dict.fromkeys(lines))
        return
    if _PENDING not in context.meta:
        pending = context.meta[_PENDING] = {}
        # The notes come after the warnings, which need attention.
        context.call_on_close(lambda: tell(*sorted(pending, key=lambda line: line[0] != "W")))
    context.meta[_PENDING].update(dict.fromkeys(lines))


def _line(notice: "Notice") -> str:
    from jointq.v1.notice_pb2 import SEVERITY_NOTE

    return f"{'Note' if notice.severity == SEVERITY_NOTE else 'Warning'}: {notice.text}"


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
