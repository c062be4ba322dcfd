"""What-ifs: a model with other servers, more or less traffic, or other batches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Parameter = Literal["speed", "arrivals", "mean_batch", "servers"]


@dataclass(frozen=True)
class Change:
    """One setting of a what-if.

    Parameters
    ----------
    parameter : {"speed", "servers", "arrivals", "mean_batch"}
        "speed" and "servers" replace the model's own. "arrivals" multiplies the rate of batches in
        every phase and leaves the phases' own process alone. "mean_batch" sets the mean size of a
        batch and leaves the rate of batches alone; fixed sizes stay as even as they can, and any
        other law becomes geometric.
    value : float
    class_name : str, optional
        By default, all classes.
    """

    parameter: Parameter
    value: float
    class_name: str = ""


@dataclass(frozen=True)
class WhatIf:
    """A variant of a model.

    Parameters
    ----------
    changes : sequence of Change
        Factors on arrivals multiply; a class's own mean batch overrides that of all classes.
    """

    changes: Sequence[Change] = ()
