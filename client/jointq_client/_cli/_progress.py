"""A progress bar on standard error, shown only on a terminal and erased when the work ends."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jointq_client._cli._terminal import printable

#: Takes a label, the work done, the whole work (None if unknown), and a line of detail.
Show = Callable[[str, float, float | None, str], None]


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Show]:
    if not (enabled and sys.stderr.isatty()):
        yield lambda *_: None
        return

    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    spinner = Spinner("line")
    with Live(
        console=Console(stderr=True), transient=True, refresh_per_second=8, redirect_stdout=False
    ) as live:

        def show(label: str, done: float, whole: float | None, detail: str) -> None:
            row = Table.grid(padding=(0, 1))
            bar = ProgressBar(total=whole, completed=done, width=30) if whole else ""
            row.add_row(spinner, Text(printable(label)), bar)
            live.update(Group(row, Text(f"  {printable(detail)}", style="dim")) if detail else row)

        show("Starting", 0, None, "")
        yield show
