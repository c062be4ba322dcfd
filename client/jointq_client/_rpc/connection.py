"""Where a server is and how to reach it: the part that both clients share."""

import os
import re
import ssl
import warnings
from contextlib import ExitStack
from typing import Any, TypedDict, Unpack

import grpc

from jointq_client import _timing
from jointq_client._errors import CallError, FileError
from jointq_client._files.text import read_text
from jointq_client._files.tokens import MAX_SECRET_BYTES, is_loopback, read_token
from jointq_client._rpc import local_server
from jointq_client._rpc.attempts import Attempts
from jointq_client._rpc.delivery import Delivery

_Path = str | os.PathLike[str]
# Or one of gRPC's own forms. Given no port, gRPC would quietly try 443.
_ADDRESS = re.compile(r"[^\s/]+:\d{1,5}|(?:dns|unix|ipv4|ipv6):.+")


class Options(TypedDict, total=False):
    """The keyword arguments of both clients, which `Client` describes."""

    timeout: float
    retries: int
    tls: bool
    tls_ca: _Path | None
    tls_cert: _Path | None
    tls_key: _Path | None
    token_file: _Path | None


class Connection:
    """Checks the options and, given no address, runs a private server until `close`."""

    def __init__(self, address: str | None, **options: Unpack[Options]) -> None:
        if unknown := options.keys() - Options.__optional_keys__:
            raise TypeError(f"Unknown option {min(unknown)!r}.")
        self._timeout = options.get("timeout", _timing.TIMEOUT)
        self._retries = options.get("retries", _timing.RETRIES)
        self._token_file = options.get("token_file")
        self._credentials = _credentials(options)
        self._private_server = ExitStack()
        self.closed = False
        if address is None:
            if self._credentials or self._token_file:
                raise ValueError("TLS and tokens need the address of a server.")
            address = self._private_server.enter_context(local_server.running())
        elif not _ADDRESS.fullmatch(address):
            raise ValueError(f"A server's address is HOST:PORT, not {address!r}.")
        elif self._token_file and not self._credentials and not _is_local(address):
            warnings.warn(f"The token goes to {address} unencrypted; use TLS.", stacklevel=3)
        self.address = address

    def open_channel(self, api: Any, *more_options: tuple[str, int]) -> Any:
        """A channel of `api`, which is `grpc` or `grpc.aio`."""
        options = [
            # Come back to a restarted server at the pace of our own retries.
            ("grpc.initial_reconnect_backoff_ms", round(1000 * _timing.FIRST_RETRY_DELAY)),
            ("grpc.max_reconnect_backoff_ms", round(1000 * _timing.LONGEST_RECONNECT_DELAY)),
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.keepalive_time_ms", round(1000 * _timing.KEEPALIVE_INTERVAL)),
            ("grpc.enable_http_proxy", int(not _is_local(self.address))),
            *more_options,
        ]
        if self._credentials:
            return api.secure_channel(self.address, self._credentials, options)
        return api.insecure_channel(self.address, options)

    def attempts(self, timeout: float | None) -> Attempts:
        return Attempts(self.address, self._timeout if timeout is None else timeout, self._retries)

    def start(self, channel: Any, delivery: Delivery[Any], attempts: Attempts) -> Any:
        """Starts one attempt."""
        if self.closed:
            raise CallError(grpc.StatusCode.CANCELLED, "The client is closed.")
        metadata = []
        if self._token_file:
            metadata.append(("authorization", f"Bearer {read_token(self._token_file)}"))
        return delivery.start(channel, timeout=attempts.seconds_left(), metadata=metadata)

    def close(self) -> None:
        self.closed = True
        self._private_server.close()


def _is_local(address: str) -> bool:
    """For HOST:PORT, and for gRPC's forms: dns:[//RESOLVER/]HOST[:PORT], ipv4:ONE,TWO and so on."""
    if re.match("unix(-abstract)?:", address):
        return True
    # "dns:50051" is a host called dns.
    targets = re.sub(r"^(?:dns|ipv4|ipv6):(?!\d+$)(?://[^/]*/)?", "", address)
    return all(is_loopback(target) for target in targets.split(","))


def _credentials(options: Options) -> grpc.ChannelCredentials | None:
    authority, cert, key = options.get("tls_ca"), options.get("tls_cert"), options.get("tls_key")
    if not (options.get("tls") or authority or cert or key):
        return None
    if bool(cert) != bool(key):
        raise ValueError("Mutual TLS needs both a certificate and its key.")
    credentials = grpc.ssl_channel_credentials(
        _pem(authority, "CERTIFICATE"), _pem(key, "PRIVATE KEY"), _pem(cert, "CERTIFICATE")
    )
    if cert and key:
        # gRPC would report a mismatch only as an unavailable server.
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(cert, key, password="")
        except ssl.SSLError:
            reason = f"this is not the unencrypted key of {os.fspath(cert)}."
            raise FileError(os.fspath(key), reason) from None
    return credentials


def _pem(path: _Path | None, kind: str) -> bytes | None:
    if not path:
        return None
    text = read_text(path, MAX_SECRET_BYTES)
    if f"{kind}-----" not in text:
        raise FileError(os.fspath(path), f"expected a {kind.lower()} in PEM form.")
    return text.encode()
