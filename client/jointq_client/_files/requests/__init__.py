"""Request files and dictionaries, made into messages: text → tree → message."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from google.protobuf.message import Message

from jointq.v1.simulate_pb2 import SimulateRequest
from jointq.v1.size_pb2 import SizeRequest
from jointq.v1.solve_pb2 import SolveRequest
from jointq.v1.sweep_pb2 import GridAxis, SweepRequest, WhatIf
from jointq_client._errors import FileError, RequestError
from jointq_client._files.requests.fields import fill
from jointq_client._files.requests.tree import InputError
from jointq_client._files.text import read_text, source_name

MAX_FILE_BYTES = 32 << 20

Request = SolveRequest | Mapping[str, Any]
Grid = Sequence[GridAxis | Mapping[str, Any]]
WhatIfs = Sequence[WhatIf | Mapping[str, Any]]
_M = TypeVar("_M", bound=Message)


@dataclass(frozen=True)
class RequestFile:
    """A request, and the line on which each of its fields was written."""

    name: str
    request: SolveRequest
    lines: Mapping[str, int]

    def line_of(self, field: str) -> int | None:
        """The line of a field such as `model.classes[0].poisson`, or of what encloses it."""
        while field not in self.lines:
            field, shortened = re.subn(r"[.\[][^.\[]*$", "", field)
            if not shortened:
                return None
        return self.lines[field]


def read_request_file(path: str | os.PathLike[str]) -> RequestFile:
    # Callers who pass only messages and dictionaries never load the YAML parser.
    from jointq_client._files.requests.yaml import parse

    name = source_name(path)
    request = SolveRequest()
    try:
        lines = fill(request, parse(read_text(path, MAX_FILE_BYTES)))
    except InputError as error:
        raise FileError(name, error.reason, error.line) from None
    return RequestFile(name, request, lines)


def load_request(path: str | os.PathLike[str]) -> SolveRequest:
    """Read a request from a YAML or JSON file.

    Parameters
    ----------
    path : path
        The file, or "-" for standard input.

    Returns
    -------
    SolveRequest
        Whether its model makes sense is for the server to say.

    Raises
    ------
    FileError
        With the line, if the file is not a request.

    Notes
    -----
    - Keys may be `snake_case` or `camelCase`. An unknown or repeated key is refused.
    - The field decides what a value means: a class called `no`, `007` or `null` keeps that name,
      and `1e-6` is a number. Decimals take a point.
    - A matrix is a list of rows, or one flat list, row after row. It must be square.
    - A lone value stands for a list of one, as in `quantiles: 0.99`.
    - Anchors, aliases and `<<` merges work.
    - The text may be UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending, and gzipped.
    - A file is refused beyond 32 MiB unpacked, 64 levels of nesting, or about 2.5 million numbers
      once its aliases are expanded.

    Examples
    --------
    >>> load_request("examples/poisson.yaml").model.classes[0].HasField("poisson")
    True
    """
    return read_request_file(path).request


def as_request(request: Request) -> SolveRequest:
    """The message itself, or the one that a dictionary describes as a file would."""
    if isinstance(request, SolveRequest):
        return request
    if not isinstance(request, Mapping):
        raise TypeError(
            f"A request is a SolveRequest or a dictionary, not {type(request).__name__}. "
            "Read a file with load_request."
        )
    return filled(SolveRequest(), request)


def solve_request(request: Request, summary_only: bool) -> SolveRequest:
    """The caller's own message is left as it is."""
    if not summary_only:
        return as_request(request)
    brief = SolveRequest(summary_only=True)
    brief.MergeFrom(as_request(request))
    brief.ClearField("distributions")
    return brief


def simulate_request(request: Request, customers: int | None, seed: int) -> SimulateRequest:
    fields = {"customers": customers, "seed": seed}
    return filled(SimulateRequest(solve=as_request(request)), fields)


def size_request(
    request: Request, objectives: Sequence[str], vary: str, spare: int = 0, growth: float = 1.0
) -> SizeRequest:
    fields = {"objectives": objectives, "vary": vary, "spare": spare}
    fields |= {} if growth == 1 else {"growth": growth}
    return filled(SizeRequest(solve=as_request(request)), fields)


def sweep_request(
    request: Request, grid: Grid, what_ifs: WhatIfs, measures: Sequence[str]
) -> SweepRequest:
    fields = {"grid": grid, "what_ifs": what_ifs, "measures": measures}
    return filled(SweepRequest(solve=as_request(request)), fields)


def filled(message: _M, fields: Mapping[str, Any]) -> _M:
    """`message`, with these fields read as a file's would be. Raises RequestError."""
    try:
        fill(message, fields)
    except InputError as error:
        raise RequestError(error.reason) from None
    return message
