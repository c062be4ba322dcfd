"""The `jointq` command. Each subcommand is a module that is imported only when it is called."""

import difflib
import io
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from jointq_client._cli.help_sections import SectionedCommand
from jointq_client._cli.output.terminal import tell
from jointq_client._cli.signals import ended_by_signals
from jointq_client._errors import JointqError

_COMMANDS = {
    "solve": "Solve a request: distributions of the counts, and waiting times.",
    "estimate": "Check a request and forecast its time and memory.",
    "simulate": "Simulate a request, as a check that shares none of the analysis.",
    "fit": "Turn a log of arrivals into a request, and say how far to trust it.",
    "size": "Find the fewest servers, least speed or most traffic that meets objectives.",
    "sweep": "Solve a grid or a list of what-ifs, one row each.",
    "replay": "Serve a log's own requests at a station, interval by interval.",
    "schedule": "Find the servers for each interval of a day or a week, from a log.",
    "example": "List the starter requests, or print one.",
    "serve": "Run the gRPC server.",
}
_CLOSED_PIPE = 141


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            nearest = difflib.get_close_matches(cmd_name.lower(), _COMMANDS, n=1)
            if nearest and not ctx.resilient_parsing:
                ctx.fail(f"No such command {cmd_name!r}. Did you mean {nearest[0]!r}?")
            return None
        if cmd_name != "serve":
            # gRPC reads this on import. Its own log lines would only repeat our sentences.
            os.environ.setdefault("GRPC_VERBOSITY", "NONE")
        command: click.Command = import_module(f"{__name__}.commands.{cmd_name}").command
        return command if cmd_name == "serve" else SectionedCommand.like(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    @ended_by_signals()
    def invoke(self, ctx: click.Context) -> Any:
        """Runs a command, and turns whatever stops it into a sentence and an exit status."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
                return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            _fail("Interrupted.", 128 + signal.SIGINT)
        except BrokenPipeError:
            _discard_output()
            sys.exit(_CLOSED_PIPE)
        except JointqError as error:
            _fail("\n".join(f"Error: {line}" for line in str(error).split("\n")))
        except MemoryError:
            _fail("Error: this machine has too little memory for the result.")
        except OSError as error:
            _discard_output()
            _fail(f"Error: {error}")
        except Exception as error:
            if sys.flags.dev_mode:
                raise
            _fail(f"Error: a fault in jointq: {error!r}. Set PYTHONDEVMODE=1 to see where.")


def _discard_output() -> None:
    """Keeps Python from failing again when it flushes standard output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int = 1) -> NoReturn:
    tell(*message.split("\n"))
    sys.exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="jointq", prog_name="jointq", message="%(prog)s %(version)s")
def main() -> None:
    """Queue lengths, waiting times and the servers needed, for classes of bursty, batched,
    correlated arrivals: exact where the mathematics allows, and otherwise sampled.

    \b
    Example:
      jointq example correlated > request.yaml
      jointq solve request.yaml
    """
