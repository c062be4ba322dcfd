"""One deadline over all the attempts at a call, and which failures deserve another attempt.

Every call is a pure function of its request, so repeating one is always safe. It is only worth it
when the fault lay with the connection or the moment, not with the request.
"""

import random
import re
import time
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2, status_pb2

from jointq_client import _timing
from jointq_client._errors import CallError

_Code = grpc.StatusCode
# CANCELLED is the far side's doing: a call that its caller cancels never gets here.
_TRANSIENT = {_Code.UNAVAILABLE, _Code.ABORTED, _Code.CANCELLED}
# How gRPC words a stream that a proxy or a dying server reset, under INTERNAL or UNKNOWN.
_RESETS = ("RST_STREAM", "Stream removed")
# What `grpc.aio` reports in place of the real status, if a call ends during one of its writes.
_BROKEN_WRITES = ("Internal error from Core", "execute_batch")
# gRPC's words for a connection that failed, and ours.
_CONNECTION_FAULTS = {
    "Connection refused": "the connection was refused. Check the address, and that it is running",
    "CERTIFICATE_VERIFY_FAILED": "its certificate has expired, or is from no trusted authority",
    "Hostname Verification|not in peer certificate": "its certificate is for another name",
    "WRONG_VERSION_NUMBER": "it does not speak TLS",
    "Socket closed|Connection reset|Broken pipe": (
        "it closed the connection. It may need TLS, or a client certificate that it trusts"
    ),
}
# gRPC refuses a large message before any server sees it, and gives the sizes only in its text.
_TOO_LARGE = re.compile(r"larger than max \((?P<size>\d+) vs\. (?P<most>\d+)\)")


class Attempts:
    def __init__(self, address: str, timeout: float, retries: int) -> None:
        if not timeout > 0:
            raise ValueError(f"The timeout must be above 0 seconds, not {timeout}.")
        self._address = address
        self._timeout = timeout
        self._deadline = time.monotonic() + min(timeout, _timing.LONGEST_TIMEOUT)
        self._retries_left = retries
        self._backoff = _timing.FIRST_RETRY_DELAY

    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def delay_after(self, failure: grpc.RpcError | CallError) -> float:
        """The seconds to wait before the next attempt. Raises CallError if there is to be none."""
        error = failure if isinstance(failure, CallError) else self._explain(failure)
        jitter = random.uniform(1.0, 1.0 + _timing.RETRY_JITTER)
        delay = max(self._backoff, error.retry_after or 0.0) * jitter
        if self._retries_left <= 0 or not _is_transient(error) or delay >= self.seconds_left():
            raise error from None
        self._retries_left -= 1
        self._backoff = min(2 * self._backoff, _timing.LONGEST_RETRY_DELAY)
        return delay

    def _explain(self, failure: Any) -> CallError:
        code = failure.code()
        message = failure.details() or f"The call failed with {code.name}."
        if code == _Code.INTERNAL and any(words in message for words in _BROKEN_WRITES):
            code, message = _Code.UNAVAILABLE, "the call broke while its log was being sent."
        violations: list[tuple[str, str]] = []
        retry_after = None
        metadata: dict[str, str] = {}
        for detail in _details(failure):
            if detail.Unpack(bad_request := error_details_pb2.BadRequest()):
                violations += [(v.field, v.description) for v in bad_request.field_violations]
            elif detail.Unpack(retry := error_details_pb2.RetryInfo()):
                retry_after = retry.retry_delay.ToTimedelta().total_seconds()
            elif detail.Unpack(info := error_details_pb2.ErrorInfo()):
                metadata.update(info.metadata)
        if code == _Code.RESOURCE_EXHAUSTED and (sizes := _TOO_LARGE.search(message)):
            metadata = {"limit": "grpc.max_receive_message_length"} | sizes.groupdict() | metadata

        if code == _Code.DEADLINE_EXCEEDED and self.seconds_left() < _timing.DEADLINE_SLACK:
            message = f"No whole answer came within the deadline of {self._timeout:g} s."
        elif code == _Code.UNAVAILABLE and "last error: " in message:
            message = f"Cannot reach a server at {self._address}: {_why_unreachable(message)}."
        elif code == _Code.UNAVAILABLE and retry_after is None:
            message = f"The server at {self._address} is unavailable: {message}"
        return CallError(code, message, violations, retry_after, metadata)


def _why_unreachable(message: str) -> str:
    cause = message.rpartition("last error: ")[2]
    for words, ours in _CONNECTION_FAULTS.items():
        if re.search(words, cause):
            return ours
    return cause


def _is_transient(error: CallError) -> bool:
    if error.code in (_Code.INTERNAL, _Code.UNKNOWN):
        return any(words in error.message for words in _RESETS)
    return error.code in _TRANSIENT or error.retry_after is not None


def _details(failure: Any) -> list[Any]:
    for key, value in failure.trailing_metadata() or ():
        if key == "grpc-status-details-bin":
            try:
                return list(status_pb2.Status.FromString(value).details)
            except DecodeError:
                break
    return []
