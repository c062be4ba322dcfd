"""The request that a command works on, and the server's complaints traced back to their source."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc

from jointq.v1.notice_pb2 import SEVERITY_NOTE, Notice
from jointq.v1.solve_pb2 import SolveRequest
from jointq_client._cli.options.question import FLAGS, Question
from jointq_client._cli.options.replacements import FIELDS, Replacements
from jointq_client._cli.output.terminal import warn
from jointq_client._errors import CallError, FileError, JointqError
from jointq_client._files.requests import RequestFile, filled, read_request_file
from jointq_client._wording import printable

_HINTS = {
    grpc.StatusCode.DEADLINE_EXCEEDED: "Raise --timeout, or ask for less.",
    grpc.StatusCode.UNAUTHENTICATED: "Check --token-file.",
}
_LOG_NAME = re.compile(r".*\.(?:csv|tsv|log)(?:\.gz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Origins:
    """Where the fields of a call came from."""

    file: RequestFile | None = None
    #: What to call the fields that are not the file's, such as those from flags.
    names: Mapping[str, str] = field(default_factory=dict)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Rewords a refusal so that each field in it comes with its flag, or its line."""
        try:
            yield
        except CallError as error:
            sentences = [self._locate(*violation) for violation in error.violations]
            if not sentences:
                message, path = error.message, error.metadata.get("field")
                if path and (name := self._name(path)):
                    message = message.replace(path, name, 1)
                sentences = f"{message} {_HINTS.get(error.code, '')}".rstrip().split("\n")
            elif left_out := int(error.metadata.get("violations_left_out", 0)):
                named = len(sentences)
                sentences.append(
                    f"({named + left_out} faults in all; the details name the first {named}.)"
                )
            raise JointqError("\n".join(map(printable, sentences))) from error

    def _name(self, path: str) -> str | None:
        for start, name in self.names.items():
            if f"{path.removeprefix('solve.')}.".startswith((f"{start}.", f"{start}[")):
                return name
        return None

    def _locate(self, path: str, why: str) -> str:
        if name := self._name(path):
            return f"{name}: {why}"
        path = path.removeprefix("solve.")
        sentence = f"{path}: {why}"
        if self.file is None or (line := self.file.line_of(path)) is None:
            return sentence
        return str(FileError(self.file.name, sentence, line))


def read_request(
    source: str | Question, flags: Mapping[str, str], **replacements: Replacements
) -> tuple[SolveRequest, Origins]:
    """Returns the request of a file or a question, with what flags replace.

    `flags` names the call's other fields.
    """
    file, names = None, dict(flags)
    if isinstance(source, Question):
        request, names = filled(SolveRequest(), source.request), names | FLAGS
        warn([Notice(severity=SEVERITY_NOTE, text=source.assumptions)])
    else:
        file = _read_file(source)
        request = file.request
    for name, value in replacements.items():
        if value is not None:
            for key in reversed(FIELDS[name].split(".")):
                value = {key: value}
            request.MergeFrom(filled(SolveRequest(), value))
            names[FIELDS[name]] = "--" + name.replace("_", "-")
    return request, Origins(file, names)


def _read_file(path: str) -> RequestFile:
    try:
        return read_request_file(path)
    except FileError as error:
        if error.line is None or not _LOG_NAME.fullmatch(path):
            raise
        reason = "this is not a request. If it is a log, `jointq fit` makes one from it."
        raise FileError(path, reason) from error
