"""Objectives on losses that cannot happen, which any number of servers would meet."""

from collections.abc import Iterator, Sequence

from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice, warning

from .objectives import Objective


def impossible_losses(
    objectives: Sequence[Objective], can_leave: Sequence[bool], room: int | None
) -> Iterator[Notice]:
    """Yields a warning for each such objective. `can_leave` has an entry for each class."""
    for objective in objectives:
        quantity, index = objective.measure.quantity, objective.measure.class_index
        if quantity == "blocked" and room is None:
            why = "the line has no limit, so no one is turned away. Give the model a room"
        elif quantity == "abandoned" and room == 0:
            why = "with a room of 0 no one waits. Limit 'blocked' instead"
        elif quantity == "abandoned" and not (
            any(can_leave) if index is None else can_leave[index]
        ):
            why = (
                "these customers have no patience set, so none ever leaves. Give their class a "
                "patience, or start from a log that says who left and how long each waited"
            )
        else:
            continue
        text = f"{quote(objective.text)} holds whatever the capacity, and decides nothing: {why}."
        yield warning("loss_cannot_happen", text, objective=objective.text)
