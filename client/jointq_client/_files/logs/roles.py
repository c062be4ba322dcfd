"""The purposes that a log's columns serve."""

from dataclasses import dataclass, field

from jointq.v1.notice_pb2 import Notice

STAMPS = ("time", "start", "end")
TAKEN_AS_ARRIVALS = (
    "The times were taken as arrivals. If they mark the end of each request, name their "
    "column with --end-column."
)


@dataclass
class Roles:
    #: By role: "time" (the arrival), "start" (of service), "end", "latency", "service", "wait",
    #: "class" and "count". A duration may be the sum of several columns.
    columns: dict[str, list[str]] = field(default_factory=dict)
    #: The roles that the user or the layout gave.
    named: set[str] = field(default_factory=set)
    declared: set[str] = field(default_factory=set)
    #: Whether the time's heading leaves open that it marks the end.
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
