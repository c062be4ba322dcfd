"""Replies to query_range, fetched or saved, as series of numbers."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.sources import records
from jointq_client._files.logs.sources.stream import Stream

#: A series' labels, sorted by name.
Labels = tuple[tuple[str, str], ...]

#: At 16 bytes each, and as much again while they are joined. A week of minutes from 200 pods with
#: 14 series each stays within it.
MOST_POINTS = 30_000_000
#: So many of a file's first bytes show whether it is a reply.
_TELLING_BYTES = 400
_SIGN = re.compile(
    rb'[^{\[\w]*\{(?:.*"resultType"\s*:\s*"(?:matrix|vector|scalar)"'
    rb'|\s*"data"\s*:\s*\{\s*"result"\s*:\s*\[\s*\{\s*"(?:metric|values)"'
    rb'|\s*"status"\s*:\s*"error"\s*,\s*"errorType"\s*:\s*"[a-z_]+"\s*,\s*"error")',
    re.DOTALL,
)
#: Of the text of an error that a server sends.
_LONGEST_ERROR = 400


@dataclass
class Replies:
    #: What to call their source in messages.
    source: str = ""
    #: The server's own words on why a reply may be partial.
    warnings: list[str] = field(default_factory=list)
    points: int = 0
    has_native_histograms: bool = False
    _parts: dict[Labels, list[Floats]] = field(default_factory=dict)

    def add(self, reply: Any, source: str) -> None:
        """Raises FileError for anything but a successful reply to query_range."""
        self.source = self.source or source
        if reason := error_in(reply):
            raise FileError(source, f"Prometheus refused the query: {reason}")
        try:
            data = reply.get("data", reply)
            if data["resultType"] != "matrix":
                raise FileError(source, "this has one moment only. Save a reply to query_range.")
            self.warnings += [str(text)[:_LONGEST_ERROR] for text in reply.get("warnings") or ()]
            for series in data["result"]:
                self._add_series(series)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise FileError(source, "this is not a reply to Prometheus's query_range.") from None
        if self.points > MOST_POINTS:
            raise FileError(
                source,
                f"the series have over {MOST_POINTS:,} points. Choose fewer with --selector, a "
                "shorter --range or a longer --step.",
            )

    def _add_series(self, series: dict[str, Any]) -> None:
        self.has_native_histograms |= "histograms" in series
        labels = tuple(sorted((str(name), str(value)) for name, value in series["metric"].items()))
        pairs = series.get("values", ())
        points = np.fromiter(map(float, chain.from_iterable(pairs)), float).reshape(len(pairs), 2)
        if len(points := points[np.isfinite(points).all(axis=1)]):
            self._parts.setdefault(labels, []).append(points)
            self.points += len(points)

    def series(self) -> dict[Labels, Floats]:
        """Returns each series as rows of a time and a value, by rising time."""
        joined = {labels: np.concatenate(parts) for labels, parts in self._parts.items()}
        return {
            labels: points[np.unique(points[:, 0], return_index=True)[1]]
            for labels, points in joined.items()
        }


def error_in(reply: Any) -> str:
    """Returns the cause that a reply gives for a failure, if it is one."""
    if isinstance(reply, dict) and reply.get("status") == "error":
        return str(reply.get("error") or "it gave no cause")[:_LONGEST_ERROR]
    return ""


def is_reply(stream: Stream) -> bool:
    start = b""
    # A packed log that is cut short is still worth reading.
    with stream.unpacked() as file, suppress(EOFError):
        start = file.read(_TELLING_BYTES)
    return bool(_SIGN.match(start.replace(b"\0", b"")))  # The zeros are those of UTF-16.


def read_saved(stream: Stream, replies: Replies) -> None:
    for _, document in records.documents(stream):
        replies.add(document, stream.name)
