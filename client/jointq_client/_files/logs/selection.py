"""Which rows are requests: those that the layout does not drop, and that --where keeps."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.assign import column_called
from jointq_client._files.logs.cells import Mask, as_texts, distinct
from jointq_client._files.logs.layouts import Layout
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.sources import detect
from jointq_client._files.logs.sources.table import Block, Table
from jointq_client._wording import listed, quoted

_WHERE = "by --where"
_YES, _NO = "y|yes|t|true|1", "n|no|f|false|0"


@dataclass
class _Test:
    column: str
    pattern: re.Pattern[str]
    keeps: bool
    #: Follows "rows" in a sentence about those that fail it.
    why: str
    #: Some values that failed it, in case all do.
    seen: set[str] = field(default_factory=set)


class Selection:
    def __init__(self, table: Table, layout: Layout | None, options: LogOptions) -> None:
        values: dict[tuple[str, bool], list[str]] = {}
        for name, equal, value in options.conditions():
            values.setdefault((column_called(table, name), equal), []).append(value)
        chosen = {column for column, equal in values if equal}
        self._tests = [
            _Test(column, re.compile(pattern), False, why)
            for names, pattern, why in (layout.drop if layout else ())
            # Asking for one of k6's metrics overrides our choice of it.
            if (column := detect.field(table, names)) and not (column in chosen and "?!" in pattern)
        ]
        for (column, equal), own in values.items():
            pattern = "|".join(re.escape(_composed(value)).replace(r"\*", ".*") for value in own)
            self._tests.append(_Test(column, re.compile(pattern), equal, _WHERE))
        self.columns = [test.column for test in self._tests]
        self.dropped = Counter[str]()
        self._lost = None
        if options.abandoned_column is not None:
            self._lost = _abandoned(table, options.abandoned_column)
            self.columns.append(self._lost.column)

    def abandoned(self, block: Block) -> Mask | None:
        if self._lost is None:
            return None
        cells, places = distinct(block.cells[self._lost.column])
        matches = [bool(self._lost.pattern.fullmatch(_composed(text))) for text in as_texts(cells)]
        return (np.array(matches) == self._lost.keeps)[places]

    def kept(self, block: Block) -> Mask:
        kept = np.ones(len(block.lines), bool)
        for test in self._tests:
            cells, places = distinct(block.cells[test.column])
            texts = list(map(_composed, as_texts(cells)))
            passes = [bool(test.pattern.fullmatch(text)) == test.keeps for text in texts]
            before = int(kept.sum())
            kept &= np.array(passes, bool)[places]
            self.dropped[test.why] += before - int(kept.sum())
            if not any(passes) and len(test.seen) < 20:
                test.seen.update(texts[:20])
        return kept

    def why_none(self) -> str:
        counts = ", ".join(f"{count:,} {why}" for why, count in self.dropped.items() if count)
        seen = [
            f" {quoted(t.column)} holds {listed(sorted(t.seen))}." for t in self._tests if t.seen
        ]
        advice = "" if self.dropped[_WHERE] else " For a table, --format csv takes every row."
        return f"every row was left out: {counts}.{''.join(seen[-1:])}{advice}"


def _abandoned(table: Table, text: str) -> _Test:
    if "=" in text and text not in table.headings:
        ((name, equal, value),) = LogOptions(where=[text]).conditions()
        pattern = re.escape(_composed(value)).replace(r"\*", ".*")
        return _Test(column_called(table, name), re.compile(pattern), equal, "")
    column = column_called(table, text)
    values = set(table.sample(column))
    if odd := sorted(value for value in values if not re.fullmatch(f"(?i){_YES}|{_NO}|", value)):
        reason = (
            f"{quoted(column)} holds {listed(odd)}, and not only yes or no. Say which rows "
            f"abandoned, as in --abandoned-column {quoted(f'{column}={odd[0]}')}."
        )
        raise FileError(table.path, reason)
    is_inverse = re.match("(?i)(is|was)?.?(answered|served|handled)", column)
    return _Test(column, re.compile(f"(?i){_NO if is_inverse else _YES}"), True, "")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
