"""A progress bar on standard error, shown only on a terminal and erased when the work ends."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import click

from jointq_client import _timing
from jointq_client._wording import printable


class ProgressBar:
    """One that shows nothing."""

    def __call__(self, label: str, done: float, whole: float | None, detail: str) -> None:
        """`whole` is None if the amount of work is unknown."""

    def print(self, text: str) -> None:
        """Writes to standard output while the work goes on."""
        with self.paused():
            click.echo(text)

    def paused(self) -> AbstractContextManager[None]:
        """Takes the bar off the screen while something else is written."""
        return nullcontext()


class _LiveBar(ProgressBar):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner

        self._spinner = Spinner("line")
        self.live = Live(
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=1 / _timing.PROGRESS_REFRESH,
            redirect_stdout=False,
        )

    def __call__(self, label: str, done: float, whole: float | None, detail: str) -> None:
        from rich import progress_bar
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        row = Table.grid(padding=(0, 1))
        bar = progress_bar.ProgressBar(total=whole, completed=done, width=30) if whole else ""
        row.add_row(self._spinner, Text(printable(label)), bar)
        self.live.update(Group(row, Text(f"  {printable(detail)}", style="dim")) if detail else row)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.live.stop()
        yield
        self.live.start(refresh=True)


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[ProgressBar]:
    if not (enabled and sys.stderr.isatty()):
        yield ProgressBar()
        return
    show = _LiveBar()
    with show.live:
        show("Starting", 0, None, "")
        yield show
