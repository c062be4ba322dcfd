"""Recognises laws that are all one exponential law, however each was written."""

import math
from collections.abc import Sequence

from .classes import Classes
from .service import ServiceLaw, service_law
from .service.gamma import GammaLaw
from .service.phase_type import PhaseTypeLaw

#: Rates this close are one rate, as when a mean was typed for one class and a rate for another.
_SAME_RATE = 1e-14


def common_rate(laws: Sequence[ServiceLaw]) -> float | None:
    """The rate of the one exponential law that all of these are, if they are."""
    for law in laws:
        is_gamma = isinstance(law, GammaLaw) and law.shape == 1
        is_one_phase = isinstance(law, PhaseTypeLaw) and len(law.alpha) == 1
        is_same = math.isclose(law.mean, laws[0].mean, rel_tol=_SAME_RATE)
        if not ((is_gamma or is_one_phase) and is_same):
            return None
    return 1 / laws[0].mean


def patience_rate(classes: Classes) -> float | None:
    """The one rate at which every waiting customer gives up, if there is one. 0 if none does."""
    laws = [service_law(law, 1.0) for law in classes.patiences if law is not None]
    if not laws:
        return 0.0
    return common_rate(laws) if len(laws) == len(classes.patiences) else None
