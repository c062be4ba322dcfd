"""The request that a command works on, and the server's complaints traced back to its file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import grpc

from jointq.v1.solve_pb2 import Method
from jointq_client._cli._terminal import printable
from jointq_client._errors import CallError, FileError, JointqError
from jointq_client._requests import RequestFile, read_request_file

_HINTS = {
    grpc.StatusCode.DEADLINE_EXCEEDED: "Raise --timeout, or ask for less.",
    grpc.StatusCode.UNAUTHENTICATED: "Check --token-file.",
}


def read(path: str, epsilon: float | None = None, method: str | None = None) -> RequestFile:
    """The file, with the fields that flags replace."""
    file = read_request_file(path)
    lines = dict(file.lines)
    if epsilon is not None:
        file.request.accuracy.epsilon = epsilon
        lines.pop("accuracy", None)
        lines.pop("accuracy.epsilon", None)
    if method is not None:
        file.request.method = Method.Value(f"METHOD_{method.upper()}")
        lines.pop("method", None)
    return replace(file, lines=lines)


@contextmanager
def blaming(file: RequestFile | None, origins: Mapping[str, str] | None = None) -> Iterator[None]:
    """Rewords a refusal so that each field it names comes with its line in the file.

    `origins` says what to call the fields that came from elsewhere, such as from a flag.
    """
    try:
        yield
    except CallError as error:
        sentences = [_locate(file, origins or {}, *violation) for violation in error.violations]
        if not sentences:
            sentences = f"{error.message} {_HINTS.get(error.code, '')}".rstrip().split("\n")
        elif (last_line := error.message.rpartition("\n")[2]).startswith("("):
            sentences.append(last_line)  # How many more faults there are.
        raise JointqError("\n".join(map(printable, sentences))) from error


def _locate(file: RequestFile | None, origins: Mapping[str, str], field: str, why: str) -> str:
    for start, origin in origins.items():
        if field == start or field.startswith((f"{start}.", f"{start}[")):
            return f"{origin}: {why}"
    field = field.removeprefix("solve.")
    sentence = f"{field}: {why}"
    if file is None or (line := file.line_of(field)) is None:
        return sentence
    return str(FileError(file.name, sentence, line))
