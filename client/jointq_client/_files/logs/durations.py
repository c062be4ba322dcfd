"""A block's latencies, waits and services, from whichever columns its schema has."""

from typing import Any

import numpy as np

from jointq_client._files.logs.cells import Floats, Mask
from jointq_client._files.logs.fields import FIRST_TOKENS, STAMPS, TOKEN_COUNTS, Field
from jointq_client._files.logs.options import SECONDS
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.sources.table import Block
from jointq_client._files.logs.values import numbers
from jointq_client._files.logs.values.column import Column, Rows
from jointq_client._files.logs.values.stamps import Stamps
from jointq_client._files.logs.values.zones import LocalClock

_DAY = 86400
#: Rounding may make a wait seem longer than its latency, by up to this factor.
_ROUNDING = 1.01


class Durations:
    """For one pass over a file, in order."""

    def __init__(self, schema: Schema, clock: LocalClock | None) -> None:
        self._schema, self._clock = schema, clock
        self._terms = schema.fields.get("term", ())
        #: With an arrival and a service, the other durations only add detail, and may be missing.
        self._are_details = "time" in schema and schema.has_service

    def stamps(self, block: Block, rows: Rows) -> Stamps:
        stamps = self._schema.stamp.stamps(block, rows)
        if self._clock and _is_local(self._schema.stamp, stamps):
            stamps.seconds = self._clock.in_order(stamps.seconds, ~rows.bad)
        return stamps

    def of(
        self, block: Block, rows: Rows, stamps: Stamps, excused: Mask | bool = False
    ) -> dict[str, Floats]:
        """Returns those that are known of "latency", "wait" and "service"."""
        return self._completed(self._logged(block, rows, stamps, excused), block, rows, excused)

    def with_losses(
        self, block: Block, rows: Rows, stamps: Stamps, lost: Mask, timed_out: Mask
    ) -> dict[str, Any]:
        """As `of`, with "abandoned". A lost row needs no duration, and any it has is its wait."""
        if not (lost.any() or self._are_details):
            return {**self.of(block, rows, stamps), "abandoned": lost}
        logged = self._logged(block, rows, stamps, lost)
        stayed = np.fmax(
            logged.get("wait", np.nan), logged.get("latency", np.full(len(lost), np.nan))
        )
        found = self._completed(logged, block, rows, lost)
        if "since" in self._schema and lost.any():
            at = np.flatnonzero(lost)
            few = Rows(rows.path, block.lines[at], rows.spelling)
            since = self._schema["since"].stamps(block.only(at), few)
            spans = Stamps(stamps.seconds[at], stamps.fractions[at]).since(since)
            stayed[at] = np.where(few.bad | (spans < 0), stayed[at], spans)
        held = timed_out & np.isfinite(stayed)
        for name, values in found.items():
            if name != "service" or not self._terms:
                spent = held if name == "service" else ~held if name == "wait" else lost
                values[lost] = np.where(spent, stayed, 0)[lost]
        return {**found, "abandoned": lost & ~held}

    def add_wrap_up(self, found: dict[str, Any], block: Block, rows: Rows) -> Floats:
        """Lengthens the durations of those who were served, and returns by how much."""
        is_served = ~found.get("abandoned", np.zeros(len(block.lines), bool))
        added = is_served * float(self._schema.wrap_up_time or 0)
        for field in self._schema.fields.get("wrap_up", ()):
            with rows.excusing(~is_served | (block.column(field.name) == b"")) as missing:
                added += np.where(is_served, field.durations(block, rows), 0) * ~missing
        for name in found.keys() & {"latency", "service"}:
            found[name] = found[name] + added
        return added

    def of_tokens(
        self, block: Block, rows: Rows, stamps: Stamps, latencies: Floats | None, lost: Mask | bool
    ) -> dict[str, Any]:
        """Returns the counts, with −1 where a lost row has none, and any "first_token"."""
        schema, found = self._schema, dict[str, Any]()
        for role in TOKEN_COUNTS:
            column = Column(role, block.column(schema[role].name), rows)
            with rows.excusing(lost) as missing:
                counts = numbers.numbers(column)
                column.refuse(np.flatnonzero(counts % 1), "which is not a whole number")
                column.refuse(np.flatnonzero(counts >= 2**32), "which is too many")
            found[role] = np.where(
                missing | (lost & (counts == 0)), -1, counts.clip(max=2**32)
            ).astype(np.int64)
        if latencies is None or schema.fields.keys().isdisjoint(FIRST_TOKENS):
            return found
        with rows.excusing(True) as missing:
            if "first_token" in schema:
                firsts = schema["first_token"].durations(block, rows)
            elif schema.stamp.role == "end":
                firsts = latencies + schema["first_token_at"].stamps(block, rows).since(stamps)
            else:
                firsts = self._after(schema["first_token_at"], block, rows, stamps)
        return found | {"first_token": np.where(missing | lost | (firsts <= 0), np.nan, firsts)}

    def _logged(
        self, block: Block, rows: Rows, stamps: Stamps, excused: Mask | bool
    ) -> dict[str, Floats]:
        """A cell that is excused and cannot be read gives NaN."""
        schema, found = self._schema, {}
        for role in ("start", "end", "latency", "wait", "service"):
            if role not in schema or role == schema.stamp.role:
                continue
            is_detail = self._are_details and role != "service"
            with rows.excusing(is_detail or schema[role].may_be_missing or excused) as missing:
                if role in STAMPS:
                    values = self._after(schema[role], block, rows, stamps)
                else:
                    values = np.sum([f.durations(block, rows) for f in schema.fields[role]], axis=0)
            values[missing] = 0 if schema[role].may_be_missing else np.nan
            lasting = "service" if schema.stamp.role == "start" else "latency"
            found[{"start": "wait", "end": lasting}.get(role, role)] = values
        if self._terms:
            with rows.excusing(excused):
                found["service"] = self._computed(block, rows)
        # Only a log of tokens may have no duration at all.
        return found or {"service": np.zeros(len(block.lines))}

    def _completed(
        self, found: dict[str, Floats], block: Block, rows: Rows, excused: Mask | bool
    ) -> dict[str, Floats]:
        wait, latency = found.get("wait"), found.get("latency")
        if self._are_details and latency is not None:
            wait = np.maximum(latency - found["service"], 0) if wait is None else wait
            return {"service": found["service"], "wait": wait}
        if wait is None or self._are_details:
            return found
        if "service" in found:
            return found | {"latency": wait + found["service"]}
        assert latency is not None
        field = self._schema["wait" if "wait" in self._schema else "start"]
        with rows.excusing(excused):
            late = np.flatnonzero(_ROUNDING * latency < wait)
            Column(field.role, block.column(field.name), rows).refuse(late, "which is past its end")
        return found | {"service": np.maximum(latency - wait, 0)}

    def _after(self, field: Field, block: Block, rows: Rows, stamps: Stamps) -> Floats:
        moments = field.stamps(block, rows)
        if self._clock and _is_local(field, moments):
            moments.seconds = self._clock.after(moments.seconds, stamps.seconds)
        later = moments.since(stamps)
        if field.kind == "clock":
            later = np.where(later < -_DAY / 2, later + _DAY, later)
        column = Column(field.role, block.column(field.name), rows)
        column.refuse(np.flatnonzero(later < 0), "which is before its arrival")
        return later

    def _computed(self, block: Block, rows: Rows) -> Floats:
        total, column = np.zeros(len(block.lines)), None
        unit = self._schema.service_unit or "s"
        for term in self._terms:
            factor, name = term.factor, term.name
            if not name:
                total += factor
                continue
            column = Column(name, block.column(name), rows)
            if term.kind in ("clock", "duration"):
                total += factor * numbers.durations(column, term.unit) / float(SECONDS[unit])
            else:
                total += factor * numbers.numbers(column)
        if column:
            column.refuse(np.flatnonzero(total < 0), "and --service comes out negative")
        return numbers.in_seconds(total, unit)


def _is_local(field: Field, stamps: Stamps) -> bool:
    return field.is_dated and field.kind != "epoch" and stamps.offset is None
