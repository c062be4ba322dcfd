"""The same queue by discrete events. It shares the checks of input and none of the analysis."""

from ._results import Simulation, SimulationProgress, SimulationStatistics
from ._simulate import simulate, stream_simulation, warm_up

__all__ = [
    "Simulation",
    "SimulationProgress",
    "SimulationStatistics",
    "simulate",
    "stream_simulation",
    "warm_up",
]
