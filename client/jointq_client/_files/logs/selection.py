"""Which rows are requests, and which of those went unserved, by a schema's rules."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jointq_client._files.logs.cells import Mask, as_texts, distinct
from jointq_client._files.logs.options import conditions
from jointq_client._files.logs.schema import Rule, Schema
from jointq_client._files.logs.sources.table import Block
from jointq_client._wording import listed, quoted

BY_WHERE = "by --where"


def where_rules(where: Sequence[str]) -> list[Rule]:
    """Returns rules for the rows that fail these conditions. Those on one column are choices."""
    values: dict[tuple[str, bool], list[str]] = {}
    for column, equal, value in conditions(where):
        values.setdefault((column, equal), []).append(value)
    return [
        Rule({name: pattern(texts, not equal)}, BY_WHERE) for (name, equal), texts in values.items()
    ]


def pattern(values: Sequence[str], equal: bool) -> str:
    """Returns a pattern for these values, in which * is anything; or for all other values."""
    choices = "|".join(re.escape(_composed(value)).replace(r"\*", ".*") for value in values)
    return choices if equal else f"(?s)(?!(?:{choices})$).*"


def picked(block: Block, rules: Sequence[Rule]) -> Mask:
    """Returns the rows that any of the rules picks."""
    found = np.zeros(len(block.lines), bool)
    for rule in rules:
        (first, *others) = rule.when.items()
        rows = np.flatnonzero(_matches(block, *first))
        # Few rows meet the first condition, so the other columns are cut for those alone.
        for condition in others:
            rows = rows[_matches(block.only(rows), *condition)] if len(rows) else rows
        found[rows] = True
    return found


def _matches(block: Block, column: str, expression: str) -> Mask:
    if (column, expression) not in block.matches:
        cells, places = distinct(block.column(column))
        fits = re.compile(expression).fullmatch
        matches = np.array([bool(fits(_composed(text))) for text in as_texts(cells)], bool)
        block.matches[column, expression] = matches[places]
    return block.matches[column, expression]


class Selection:
    """Leaves rows out of one file's blocks, and counts them by the reason."""

    def __init__(self, schema: Schema) -> None:
        self._rules = [*schema.leave_out, *where_rules(schema.where)]
        self.left_out = Counter[str]()
        self._example = ""

    def kept(self, block: Block) -> Block:
        self.left_out["of other messages"] += block.other_lines
        is_kept = np.ones(len(block.lines), bool)
        for rule in self._rules:
            dropped = is_kept & picked(block, [rule])
            self.left_out[rule.why] += int(dropped.sum())
            is_kept &= ~dropped
            if dropped.any() and not is_kept.any():
                column = next(iter(rule.when))
                values = sorted(as_texts(distinct(block.column(column))[0][:20]))
                self._example = f" {quoted(column)} holds {listed(values)}."
        return block if is_kept.all() else block.only(np.flatnonzero(is_kept))

    def why_none(self) -> str:
        counts = ", ".join(f"{count:,} {why}" for why, count in self.left_out.items() if count)
        advice = "" if self.left_out[BY_WHERE] else " For a table, --format csv takes every row."
        return f"every row was left out: {counts}.{self._example}{advice}"


def columns_read(schema: Schema) -> tuple[list[str], list[str]]:
    """Returns the columns that are needed in every row, and those needed only in a few."""
    rules = (*schema.leave_out, *schema.timed_out, *schema.abandoned, *where_rules(schema.where))
    fields = [field for parts in schema.fields.values() for field in parts]
    always = [name for f in fields if f.role != "since" for name in (f.name, f.day) if name]
    always += [next(iter(rule.when)) for rule in rules]
    seldom = [*(field.name for field in fields), *(name for rule in rules for name in rule.when)]
    return always, seldom


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
