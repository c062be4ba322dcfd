"""A model and its options, checked and ready for any method."""

from dataclasses import dataclass

from ._checking.faults import Faults, quote
from ._checking.model import check_model, class_names
from ._checking.options import CheckedOptions, check_options
from ._model import Model
from ._queue import Queue, build_queue
from ._request import Limits, Options


@dataclass(frozen=True, eq=False)
class Problem:
    queue: Queue
    options: CheckedOptions
    warnings: tuple[str, ...]


def prepare(model: Model, options: Options) -> Problem:
    """Raises `InvalidInputError`, `LimitError` or `UnstableError`."""
    faults = Faults()
    checked_model = check_model(faults, model, options.get("limits", Limits()))
    checked = check_options(faults, options, class_names(model))
    faults.raise_any()
    queue = build_queue(checked_model, checked.limits)
    for index, target in enumerate(checked.targets):
        if target.departing is not None and queue.arrival_rates[target.departing] == 0:
            faults.add(
                f"distributions[{index}].after_departure_of",
                f"names {quote(queue.names[target.departing])}, which has no customers",
            )
    faults.raise_any()
    return Problem(queue, checked, tuple(faults.warnings))
