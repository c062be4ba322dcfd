"""How a log is read, as data. A layout is a schema that leaves some choices open."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jointq_client._files.logs.fields import STAMPS, Field


@dataclass(frozen=True)
class Rule:
    """Picks the rows in which each of these columns matches its pattern in full."""

    when: Mapping[str, str]
    #: Follows "rows" in a sentence about them.
    why: str = "by the schema"
    #: In a layout: the rule holds only for a log whose sample has such a row.
    if_any: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Schema:
    """`schema_file` describes each key. In a layout, a column may be named as "a|b"."""

    title: str = ""

    format: str = ""
    sheet: str = ""
    delimiter: str = ""
    headings: tuple[str, ...] = ()
    line: str = ""
    pattern: str = ""
    other_lines: str = ""
    decimal_mark: str = ""
    date_order: str = ""
    zone: str = ""

    #: By role. A duration may be the sum of several columns, and "term" has those of the formula.
    fields: Mapping[str, tuple[Field, ...]] = field(default_factory=dict)
    service_formula: str = ""
    service_unit: str = ""
    wrap_up_time: str = ""
    sampled: str = ""

    where: tuple[str, ...] = ()
    leave_out: tuple[Rule, ...] = ()
    timed_out: tuple[Rule, ...] = ()
    abandoned: tuple[Rule, ...] = ()
    skip_bad_rows: bool = False
    note: str = ""

    # The rest serve only to decide.
    alias: str = ""
    rank: int = 0
    sign: str = ""
    needs: tuple[str, ...] = ()
    trailing: Mapping[str, str] = field(default_factory=dict)
    parts_by: str = ""
    often_sampled: bool = False
    warning: str = ""

    def __contains__(self, role: str) -> bool:
        return role in self.fields

    def __getitem__(self, role: str) -> Field:
        return self.fields[role][0]

    @property
    def stamp(self) -> Field:
        """The column that places a row in time."""
        return next(self[role] for role in STAMPS if role in self)

    @property
    def duration(self) -> Field | None:
        return next((self[role] for role in ("service", "latency") if role in self), None)

    @property
    def has_service(self) -> bool:
        return "service" in self or bool(self.service_formula)

    @property
    def cuts_lines(self) -> bool:
        """Whether it says itself how a line is cut, as it must where there is no header."""
        return bool(self.line or self.pattern or self.delimiter)
