"""The weights of a request's classes and axes, which make a count into an amount held."""

from jointq.v1.model_pb2 import Model
from jointq.v1.solve_pb2 import DistributionSpec, Summary
from jointq_client._results.station import class_names

#: The name of the default distribution that the classes' own weights bring about.
HELD = "held"


def class_weights(model: Model) -> dict[str, int]:
    """Returns each class's weight by name, or nothing if all are 1."""
    weights = [entry.weight if entry.HasField("weight") else 1 for entry in model.classes]
    return _unless_all_one(dict(zip(class_names(model), weights, strict=True)))


def summary_weights(model: Model, summary: Summary) -> dict[str, int]:
    """Returns the weight of each of the summary's classes, or nothing if they have none.

    In a replay those classes are the log's, and a model's only class stands for them all.
    """
    weights, names = class_weights(model), [entry.name for entry in summary.classes]
    if len(weights) == 1:
        return dict.fromkeys(names, model.classes[0].weight)
    return {name: weights[name] for name in names} if weights.keys() >= set(names) else {}


def axis_weights(axis: DistributionSpec.Axis) -> dict[str, int]:
    """Returns the weight of each of the axis's classes by name, or nothing if all are 1."""
    return _unless_all_one(dict(zip(axis.classes, axis.weights, strict=False)))


def _unless_all_one(weights: dict[str, int]) -> dict[str, int]:
    return weights if set(weights.values()) - {1} else {}


def axis_terms(axis: DistributionSpec.Axis) -> list[str]:
    """Returns what the axis adds up, such as "web" and "40*jobs"."""
    weights = axis_weights(axis)
    return [
        name if weights.get(name, 1) == 1 else f"{weights[name]}*{name}" for name in axis.classes
    ]


def mean_held(summary: Summary, weights: dict[str, int]) -> list[float]:
    """Returns the mean amount that each class holds, and last their sum.

    Given a summary of half-widths, it returns half-widths. That of the sum errs on the wide side.
    """
    means = zip(weights.values(), summary.classes, strict=True)
    amounts = [weight * entry.mean_number for weight, entry in means]
    return [*amounts, sum(amounts)]
