"""The options that say which server to call, and how."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from jointq_client import _timing
from jointq_client._cli.options.common import Command, needs, number_or_time, option
from jointq_client._cli.output.terminal import set_verbose
from jointq_client._rpc import local_server

if TYPE_CHECKING:
    from jointq_client._rpc.client import Client


def _positive(context: click.Context, parameter: click.Parameter, value: float) -> float:
    if math.isnan(value) or value <= 0:
        raise click.BadParameter("it must be above 0.")
    return value


_CONNECTION_OPTIONS = (
    option("--server", metavar="HOST:PORT", help="The server to call. Default: a private one."),
    option(
        "--timeout",
        type=number_or_time,
        callback=_positive,
        default=_timing.TIMEOUT,
        show_default=True,
        metavar="SECONDS",
        help="The deadline, retries included.",
    ),
    option(
        "--retries",
        type=click.IntRange(min=0),
        default=_timing.RETRIES,
        show_default=True,
        metavar="N",
        help="Further attempts if the server is busy or the connection breaks.",
    ),
    option("--tls", is_flag=True, help="Use TLS, trusting the public authorities."),
    option("--tls-ca", metavar="FILE", help="Use TLS, trusting this authority (PEM)."),
    option("--tls-cert", metavar="FILE", help="This client's certificate, for mutual TLS."),
    option("--tls-key", metavar="FILE", help="The key of that certificate."),
    option("--token-file", metavar="FILE", help="A file that holds a bearer token."),
    option(
        "--verbose",
        "-v",
        is_flag=True,
        expose_value=False,
        callback=lambda context, _, is_verbose: set_verbose(context, is_verbose),
        help="Also say why an answer is sampled, and what would make it exact.",
    ),
)
_SECURITY = ("tls", "tls_ca", "tls_cert", "tls_key", "token_file")


@dataclass(frozen=True)
class Target:
    """The server that a command is to call."""

    address: str | None
    options: Any

    @contextmanager
    def client(self) -> Iterator["Client"]:
        from jointq_client._rpc.client import Client

        try:
            client = Client(self.address, **self.options)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        with client:
            yield client


def connection_options(command: Command) -> Command:
    """Adds the connection's options, which reach the command as one argument, `target`."""

    @functools.wraps(command)
    def with_target(server: str | None, timeout: float, retries: int, **others: Any) -> None:
        security = {name: others.pop(name) for name in _SECURITY}
        if server and server.isdigit():
            raise click.UsageError(
                f"--server takes HOST:PORT, not {server}. For that many servers in the model, "
                "use --servers."
            )
        if not server:
            needs("--server", *_SECURITY)
            security = {}
        options = {"timeout": timeout, "retries": retries, **security}
        with nullcontext() if server else local_server.head_start():
            command(target=Target(server or None, options), **others)

    decorated: Command = with_target
    for add in reversed(_CONNECTION_OPTIONS):
        decorated = add(decorated)
    return decorated
