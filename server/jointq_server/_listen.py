"""Listening sockets, with a plain sentence for one that cannot be had."""

import errno
import ipaddress
import socket

import grpc

from ._failure import StartError
from ._settings import Address, flag


def grpc_server(max_request_bytes: int) -> grpc.aio.Server:
    options = {
        # Otherwise a second server shares a taken port silently.
        "grpc.so_reuseport": 0,
        # With room to spare, so that the dispatcher can refuse in better words.
        "grpc.max_receive_message_length": min(2 * max_request_bytes, 2**31 - 1),
        # Finds a client that is gone without having closed its connection.
        "grpc.keepalive_time_ms": 15_000,
        "grpc.keepalive_timeout_ms": 15_000,
        "grpc.http2.max_pings_without_data": 0,
        # A stream is silent while it waits in line, and its client may well ping it.
        "grpc.keepalive_permit_without_calls": 1,
        "grpc.http2.max_ping_strikes": 0,
    }
    return grpc.aio.server(options=list(options.items()))


def bind_grpc(
    server: grpc.aio.Server, setting: str, text: str, tls: grpc.ServerCredentials | None
) -> str:
    """Returns the address that was bound."""
    address = Address.parse(text)
    try:
        _try_binding(address)
        if tls is None:
            port = server.add_insecure_port(str(address))
        else:
            port = server.add_secure_port(str(address), tls)
    except (OSError, RuntimeError, UnicodeError) as error:
        raise cannot_listen(setting, address, error) from None
    return str(address._replace(port=port))


def _try_binding(address: Address) -> None:
    """gRPC hides the cause of a failure, and is content with any one of a name's addresses."""
    errors = []
    found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
    for family, _, _, _, target in found:
        try:
            socket.create_server(target, family=family).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise
            errors.append(error)
    if len(errors) == len(found):
        raise errors[0]


def cannot_listen(setting: str, address: Address, error: Exception) -> StartError:
    cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0].lower()
    return StartError(f"Cannot listen on {address}: {cause}. Choose another {flag(setting)}.")


def is_loopback(text: str) -> bool:
    found = socket.getaddrinfo(*Address.parse(text), type=socket.SOCK_STREAM)
    return all(ipaddress.ip_address(target[0]).is_loopback for *_, target in found)
