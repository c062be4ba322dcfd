"""The errors that the client raises. Each one reads as a sentence."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import grpc


class JointqError(Exception):
    """The base of every error that this package raises."""


class FileError(JointqError):
    """A file cannot be read or written.

    Parameters
    ----------
    path : str
        What the file is called.
    reason : str
        What is wrong with it.
    line : int, optional
        Counts from 1, and is None for the whole file.
    """

    def __init__(self, path: str, reason: str, line: int | None = None) -> None:
        super().__init__(path, reason, line)
        self.path = path
        self.reason = reason
        self.line = line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.reason}"


class RequestError(JointqError, ValueError):
    """A dictionary does not describe a request."""


class QuantileError(JointqError, ValueError):
    """A distribution is not accurate enough, or does not reach far enough, to give a quantile."""


class CallError(JointqError):
    """The server refused a call, could not be reached, or did not finish.

    Parameters
    ----------
    code : grpc.StatusCode
        The kind of failure.
    message : str
        Its cause.
    violations : iterable of (str, str)
        The path of each field that the server named, and what is wrong with it.
    retry_after : float, optional
        The wait in seconds that the server asked for.
    metadata : mapping of str to str, optional
        The facts behind the message, such as an unstable model's `utilization`. A request that
        is too large has the name of the `limit`, its own `size`, and the `most` allowed.
    """

    def __init__(
        self,
        code: "grpc.StatusCode",
        message: str,
        violations: Iterable[tuple[str, str]] = (),
        retry_after: float | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        self.code = code
        self.message = message
        self.violations = tuple(violations)
        self.retry_after = retry_after
        self.metadata = dict(metadata or {})
        super().__init__(code, message, self.violations, retry_after, self.metadata)

    def __str__(self) -> str:
        unsaid = [f"{field}: {why}" for field, why in self.violations if why not in self.message]
        return "\n".join([self.message, *unsaid])
