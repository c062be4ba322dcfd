"""A request log as a caller gives it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Trace:
    """A log with one row for each customer, in any order, and whatever else it records.

    Parameters
    ----------
    times, services, classes
        As for `fit`.
    abandoned : array_like of bool, optional
        True for a customer who left, or was turned away, before its service began. It is demand
        all the same, and its entry in `services` estimates the work that it brought. If that is 0,
        it is drawn from the served of its class. With `waits`, this shows patience.
    waits : array_like, optional
        As logged: from the arrival until service began or the customer left. NaN where unknown.
    ends : array_like, optional
        When the customer left, served or not, from the origin of `times`. NaN where unknown.
    served_by : sequence of str, optional
        The name of the server that took the customer. "" stands for none, or an unknown one.
    origin : float, optional
        The moment at which `times` is 0, in seconds since 1970 UTC. Times are then seconds. With
        NumPy dates it is not needed.
    zone : str, optional
        The zone of the log's clock: "Europe/Paris", "UTC" or "+01:00". Without it, `origin` read
        as UTC is what that clock showed.
    input_tokens, output_tokens : array_like of int, optional
        For token servers, which need no `services`. A count of 0 is served as 1.
    first_tokens : array_like, optional
        When the first output token came, from the origin of `times`. NaN where unknown.
    """

    times: ArrayLike
    services: ArrayLike | None = None
    classes: Sequence[str] | ArrayLike | None = None
    _: KW_ONLY
    abandoned: ArrayLike | None = None
    waits: ArrayLike | None = None
    ends: ArrayLike | None = None
    served_by: Sequence[str] | ArrayLike | None = None
    origin: float | None = None
    zone: str | None = None
    input_tokens: ArrayLike | None = None
    output_tokens: ArrayLike | None = None
    first_tokens: ArrayLike | None = None
