"""The one place where the client touches the server package, and only when it must."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import click


@contextmanager
def running() -> Iterator[str]:
    """Runs a quiet server with one worker on a free loopback port, and gives its address."""
    import jointq_server

    settings = jointq_server.Settings(
        listen="127.0.0.1:0", metrics_listen=None, workers=1, log_level="off"
    )
    with jointq_server.Server(settings) as server:
        yield server.address


def is_compiled() -> bool:
    import jointq_server

    return jointq_server.is_compiled()


def serve_command() -> "click.Command":
    import jointq_server

    return jointq_server.serve_command
