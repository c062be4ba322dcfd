"""The purposes that a log's columns serve, while they are being decided, and each one's unit."""

from dataclasses import dataclass, field, replace

from jointq.v1.notice_pb2 import Notice
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import DURATIONS, STAMPS, Field
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.schema import Schema

TAKEN_AS_ARRIVALS = (
    "The times were taken as arrivals. If they mark the end of each request, name their "
    "column with --end-column."
)


@dataclass
class Roles:
    #: By role, as in a schema. A duration may be the sum of several columns.
    columns: dict[str, list[str]] = field(default_factory=dict)
    #: The roles that the user or the layout gave.
    named: set[str] = field(default_factory=set)
    declared: set[str] = field(default_factory=set)
    #: Whether the time's heading or its layout leaves open that it marks the end.
    may_be_end: bool = False
    #: What the rows showed against the headings: units by column, and whether a role changed.
    units: dict[str, str] = field(default_factory=dict)
    is_revised: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def get(self, role: str) -> str | None:
        return next(iter(self.columns.get(role, ())), None)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> str:
        return self.columns[role][0]

    def take(self, role: str, name: str) -> None:
        self.columns[role] = [name]

    def is_taken(self, name: str) -> bool:
        return any(name in names for names in self.columns.values())

    @property
    def timing(self) -> set[str]:
        return self.columns.keys() & {*STAMPS, *DURATIONS}

    @property
    def is_declared(self) -> bool:
        """Whether the layout gave a time or a duration."""
        return not self.declared.isdisjoint({*STAMPS, *DURATIONS})


def fields_by_role(
    sample: Sample, columns: dict[str, list[str]], layout: Schema, options: LogOptions
) -> dict[str, tuple[Field, ...]]:
    """A column keeps what the layout says of it, even if the user gives it another role."""
    stated = {sample.first_of(f.name): f for parts in layout.fields.values() for f in parts}
    fields = {}
    for role, names in columns.items():
        make = stamp_field if role in (*STAMPS, "since", "first_token_at") else _plain_field
        make = duration_field if role in (*DURATIONS, "wrap_up", "first_token") else make
        fields[role] = tuple(make(sample, role, name, stated.get(name), options) for name in names)
    # No flag gives the unit of these, so a bare one has that of the duration beside it.
    beside = fields.get("latency") or fields.get("service")
    for role in ("wait", "wrap_up"):
        if beside and role in fields and (own := fields[role][0]).is_assumed:
            fields[role] = (replace(own, unit=beside[0].unit), *fields[role][1:])
    for role in fields.keys() & STAMPS if "count" in fields else ():
        fields[role] = (replace(fields[role][0], is_interval=True),)
    if terms := [(size, name and sample.column_called(name)) for size, name in options.formula()]:
        fields["term"] = tuple(
            Field("term", n or "", sample.kind(n) if n else "", options.service_unit, factor=size)
            for size, n in terms
        )
    return fields


def _plain_field(
    sample: Sample, role: str, name: str, stated: Field | None, options: LogOptions
) -> Field:
    return Field(role, name, running=bool(stated and stated.running))


def stamp_field(
    sample: Sample, role: str, name: str, stated: Field | None, options: LogOptions
) -> Field:
    kind = sample.kind(name)
    unit = options.time_unit or sample.units.get(name) or heading(name).unit
    if stated and stated.unit and not options.time_unit:
        unit = stated.unit
    elif kind == "epoch" and (name == "msec" or (stated and not options.time_unit)):
        unit = None  # nginx's $msec is in seconds.
    day = stated and stated.day and sample.column_called(stated.day)
    if kind == "clock" and not day:
        days = [column for column in sample.headings if sample.holds_days(column)]
        words = set(heading(name).words)
        day = max(days, key=lambda column: len(words & set(heading(column).words)), default=None)
    is_numbered = bool(day and sample.kind(day) == "number" and len(sample.values(day)[0]) == 5)
    return Field(role, name, kind, unit, sample.epoch_unit(name), day or None, is_numbered)


def duration_field(
    sample: Sample, role: str, name: str, stated: Field | None, options: LogOptions
) -> Field:
    # With --service, the flag gives the unit of that, and not of a latency beside it.
    told = options.service_unit if options.service is None else None
    declared = stated.unit if stated and "|" not in str(stated.unit) else None
    shown = declared or sample.units.get(name) or heading(name).unit
    is_main = role == "service" or (role == "latency" and options.service_column in (None, name))
    kind = "number" if sample.kind(name) in ("epoch", "empty", "text") else sample.kind(name)
    unit = (told or shown) if is_main else (shown or told)
    return Field(role, name, kind, unit, may_be_missing=bool(stated and stated.may_be_missing))
