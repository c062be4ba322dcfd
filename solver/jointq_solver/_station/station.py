"""The servers and the rules of their lines."""

from dataclasses import dataclass

from jointq_solver._api.model import Discipline, Dispatch


@dataclass(frozen=True, kw_only=True)
class Station:
    """As in a `Model`, but one server's line is "shared" and equal priorities are "fifo"."""

    speed: float
    servers: int
    dispatch: Dispatch
    discipline: Discipline
    room: int | None
    #: Each class's place among the distinct priorities, 0 going first.
    ranks: tuple[int, ...]

    @property
    def lines(self) -> int:
        return 1 if self.dispatch == "shared" else self.servers
