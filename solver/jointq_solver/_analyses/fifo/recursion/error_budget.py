"""The recursion's error budget.

No term is negative, so the summed error of the cells is at most

    Σ_m (weight of layer m)(mass cut from layer m) + weight never added + 2 · rounding.

Rounding counts twice: in the cells, and in the mass that is seen to be missing. It is a bound for
the layers, and for the weights an estimate (see `weights.py`).
"""

import numpy as np

from jointq_solver._analyses.fifo.method import too_fine
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Progress
from jointq_solver._arrays import ROUNDOFF

from .counters import SPENDING_POWER
from .layers import Layers

#: The share of the budget that goes to the layers that are never computed. Anything from 0.3 to
#: 0.6 was within 2% in work on the benchmark's models. Speed only.
_TAIL_SHARE = 0.45
#: No layer is added once the weight left is below this share of epsilon, so none beyond can round.
_UNUSED_WEIGHT = 0.05
#: An epsilon of which rounding would take more than this share, twice over, is refused.
_MOST_ROUNDING = 0.4
#: The share of epsilon that is planned with; the rest absorbs the rounding of these books.
_PLANNED = 0.999
#: The share of epsilon for the faint cells that drawing the batches' sizes makes. Speed only.
_DRAWING_SHARE = 0.1
#: If more weights may be needed, at most this share of what is left is spent before. Speed only.
_MOST_INSTALMENT = 0.25


class ErrorBudget:
    """Shares epsilon among rounding, cells that are cut and layers that are never computed."""

    def __init__(self, layers: Layers, epsilon: float, inherited_error: float) -> None:
        self.layers, self._target, self._epsilon = layers, layers.lattice.target, epsilon
        #: What may be left out after the last layer.
        self.reserve = _DRAWING_SHARE * epsilon if layers.lattice.batch_axes else 0.0
        self._earlier_noise = inherited_error
        self._rounding, self._bound, self._m_max = 0.0, 1.0, 0

    def plan(self, forecast_layers: float, strict: bool) -> None:
        """Sets the layers' budgets for the weights that they now have."""
        weights, counters = self.layers.weights, self.layers.counters
        left = weights.remaining[1:]
        usable = min(int(np.count_nonzero(left > _UNUSED_WEIGHT * self._epsilon)) + 1, len(left))
        # Nothing subtracts, so a layer adds at most `terms` half-roundoffs of relative error.
        depth = float(np.arange(usable) @ -np.diff(weights.remaining[: usable + 1]))
        self._earlier_noise += weights.noise[usable - 1]
        self._rounding = self._earlier_noise + ROUNDOFF / 2 * (
            self.layers.terms * (depth + 1) + usable
        )
        if strict and self._rounding > _MOST_ROUNDING * self._epsilon:
            raise too_fine(self._target, self._epsilon, 3 * self._rounding)
        budget = max(_PLANNED * self._epsilon - self.reserve - 2 * self._rounding, 0.0)
        counters["tail_budget"] = _TAIL_SHARE * budget
        layers = int(np.count_nonzero(left > counters["tail_budget"]))
        counters["last"] = max(min(layers, len(left) - 1), counters["m"])
        self._m_max = max(counters["last"], 0 if layers < len(left) else int(forecast_layers))
        unspent = (1 - _TAIL_SHARE) * budget - counters["cut_error"]
        if layers == len(left):
            unspent *= min((layers / max(forecast_layers, 1)) ** SPENDING_POWER, _MOST_INSTALMENT)
        counters["cut_base"], counters["cut_budget"] = counters["cut_error"], unspent

    @property
    def _tail(self) -> float:
        counters = self.layers.counters
        return float(self.layers.weights.remaining[counters["m"]] * counters["mass"])

    @property
    def is_met(self) -> bool:
        return bool(self._tail <= self.layers.counters["tail_budget"])

    def progress(self, meter: Meter, is_last: bool) -> Progress:
        counters = self.layers.counters
        m = counters["m"] - 1
        # Cells only grow towards their true values, so an earlier bound still holds.
        left_out = counters["cut_error"] + self._tail + self.reserve
        self._bound = min(self._bound, left_out + 2 * self._rounding)
        if is_last and self.is_met and self._bound > self._epsilon:
            raise too_fine(self._target, self._epsilon, 2 * self._bound)
        mass, highest = self.layers.figures()
        return meter.progress(
            self._target.name,
            m=m,
            m_max=m if is_last and self.is_met else self._m_max,
            n_f=highest,
            # What has left the caps is not lost.
            layer_mass=1 - counters["source_loss"] if self._target.is_capped else min(mass, 1),
            required_layer_mass=1 - counters["source_allowed"] - ROUNDOFF * m * self.layers.terms,
            error_bound=self._bound,
            tolerance_met=self._bound <= self._epsilon,
        )

    def final_bound(self, missing: float) -> float:
        if self._target.is_capped:
            return self._bound
        return max(min(self._bound, missing + 2 * self._rounding), missing)
