"""Text that only a regular expression can cut. This is several times slower than a template."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_client._files.logs.cells import WIDEST, Cells, Text
from jointq_client._files.logs.sources.stream import Stream
from jointq_client._files.logs.sources.table import Block, Table

#: A record may run on into the next block by up to this many lines.
_LONGEST_RECORD = 20
_WORD = re.compile(rb'"(?:[^"\\]|\\.)*"|\[[^\]]*\]|\S+')
_MOST_WORDS = 60


def _cells(texts: Iterator[bytes | None]) -> Cells:
    return np.array([(text or b"")[:WIDEST] for text in texts], "S")


class Matches(Table):
    """A row for each match, which may span lines. All other lines are other messages."""

    title = "lines of text"
    usual_mark = "."

    def __init__(self, stream: Stream, pattern: str) -> None:
        self._stream, self._pattern = stream, re.compile(pattern.encode(), re.MULTILINE)
        super().__init__(stream.name, list(self._pattern.groupindex), pattern=pattern)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        rest = b""
        for line, data in self._stream.blocks():
            held, data = rest.count(b"\n"), rest + data
            found, text = list(self._pattern.finditer(data)), Text(data)
            spans = np.array([match.span() for match in found], np.int64).reshape(-1, 2)
            firsts, lasts = text.ends.searchsorted((spans - [0, 1]).T)
            unused = max(lasts.max(initial=-1) + 1, len(text.ends) - _LONGEST_RECORD)
            rest = data[text.starts[unused] :] if unused < len(text.ends) else b""
            # The lines that are held over count as other messages until a match claims them.
            others = int(np.sum(text.ends > text.starts)) - int(np.sum(lasts - firsts + 1))
            others -= int(np.sum((text.ends > text.starts)[:held]))
            cells = {name: _cells(match[name] for match in found) for name in names}
            yield Block(line - held + firsts, cells, other_lines=others)


class Words(Table):
    """Each line's words by their number, with quotes and brackets as one; and the whole `line`."""

    title = "lines of text"
    usual_mark = "."

    def __init__(self, stream: Stream, head: Sequence[str]) -> None:
        self._stream = stream
        count = min(max(len(_WORD.findall(line.encode())) for line in [*head, ""]), _MOST_WORDS)
        super().__init__(stream.name, [*map(str, range(1, count + 1)), "line"], format="text")

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        for first, data in self._stream.blocks():
            numbered = enumerate(data.split(b"\n"), first)
            lines = {at: line for at, line in numbered if line.strip() and line[:1] != b"#"}
            rows = [_WORD.findall(line[: 8 * WIDEST]) for line in lines.values()]
            cells = {"line": _cells(iter(lines.values()))}
            for name in set(names) - {"line"}:
                words = (b"".join(row[int(name) - 1 : int(name)]) for row in rows)
                cells[name] = _cells(word.strip(b'"[](),;') for word in words)
            yield Block(np.array(list(lines), np.int64), cells)
