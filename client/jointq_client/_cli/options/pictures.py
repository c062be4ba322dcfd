"""The --report and --plot options."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jointq_client._cli.options.common import Command, option
from jointq_client._cli.output.files import check_writable, write_file

if TYPE_CHECKING:
    from jointq_client._report import Report


@dataclass(frozen=True)
class Pictures:
    page: str | None
    figure: str | None

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.page, self.figure) if path is not None]

    def check(self) -> None:
        if self.page is not None:
            check_writable(self.page, "--report", ".html", ".htm")
        if self.figure is not None:
            check_writable(self.figure, "--plot", ".png")
        if self.paths:
            from jointq_client._report import require_plotting

            require_plotting()

    def write(self, report: "Report") -> None:
        if self.page is not None:
            write_file(self.page, report.html().encode(errors="backslashreplace"))
        if self.figure is not None:
            write_file(self.figure, report.png())


def picture_options(command: Command) -> Command:
    """Adds both options, which reach the command as one argument, `pictures`, already checked."""

    @option("--report", metavar="FILE.html", help="Also write one self-contained page.")
    @option("--plot", metavar="FILE.png", help="Also write one figure.")
    @functools.wraps(command)
    def with_pictures(report: str | None, plot: str | None, **others: Any) -> None:
        pictures = Pictures(report, plot)
        pictures.check()
        command(pictures=pictures, **others)

    return with_pictures
