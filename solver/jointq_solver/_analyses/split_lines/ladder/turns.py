"""The time from one of a server's customers to its next, and the states that it runs between.

Just before a customer arrives, the state is the arrival phase, if it is the first of its batch, or
else its stream, the phase after the batch, and its place in the batch. Just after, the state is
likewise the phase or the place of the batch's next customer.
"""

import math
from functools import cached_property

import numpy as np

from jointq_solver._arrays import ROUNDOFF, Complexes, Floats
from jointq_solver._numerics.markov import reaches, stationary, with_zero_row_sums
from jointq_solver._traffic import BatchLaw, Traffic, UnboundedBatch

#: Where Chernoff's bound on the ticks is tried, as shares of the greatest exponent. Speed only.
_EXPONENTS = np.append(np.geomspace(1e-4, 0.5, 30), [0.7, 0.85, 0.95])
#: The greatest exponent, for a tick and for all phases: the gaps keep their digits and stay finite.
_MOST_EXPONENT, _MOST_TOTAL_EXPONENT = 10, 300


def pointwise(left: Complexes, right: Complexes) -> Complexes:
    """The products of matrices whose last dimension runs over points."""
    products: Complexes = np.einsum("abn,bcn->acn", left, right)
    return products


def count_states(traffic: Traffic) -> int:
    """At most how many `Turns` would have, without building them."""
    places = sum(
        len(stream.batch.alpha)
        if isinstance(stream.batch, UnboundedBatch)
        else stream.batch.largest - 1
        for stream in traffic.streams
    )
    return traffic.phases * (1 + places)


def _places(law: BatchLaw) -> tuple[Floats, Floats, Floats]:
    """The law as a phase type: the first customer's place, the moves to the next's, the exits."""
    if isinstance(law, UnboundedBatch):
        return law.alpha, law.transitions, law.exits
    masses = law.pmf(law.largest)
    at_least = masses[::-1].cumsum()[::-1]
    return np.eye(law.largest)[0], np.diag(at_least[1:] / at_least[:-1], 1), masses / at_least


def _arrivals(traffic: Traffic, batch_rates: Floats) -> Floats:
    """For each class, the chances that the customer is of it, from the state before to after."""
    phases, most = traffic.phases, count_states(traffic)
    moves, used = np.zeros((len(traffic.names), most, most)), phases
    for stream in traffic.streams:
        first, onward, exits = _places(stream.batch)
        later, after = onward.any(axis=0), np.eye(phases)[stream.rates.any(axis=0)]
        block = slice(used, used := used + len(after) * int(later.sum()))
        chances = stream.rates / np.where(batch_rates > 0, batch_rates, 1)[:, None]
        of_class = moves[stream.owner]
        of_class[:phases, :phases] += chances * (first @ exits)
        of_class[:phases, block] = np.kron(chances @ after.T, (first @ onward)[None, later])
        of_class[block, :phases] = np.kron(after, exits[later, None])
        of_class[block, block] = np.kron(np.eye(len(after)), onward[np.ix_(later, later)])
    return moves[:, :used, :used]


class Turns:
    """`traffic` is the station's. A turn runs from any state to one that a server meets."""

    def __init__(self, traffic: Traffic, servers: int) -> None:
        self.traffic, self.servers = traffic, servers
        self.mean = servers / float(traffic.arrival_rates.sum())
        #: The relative rounding of a turn's transform: each customer adds some.
        self.roundoff = servers * ROUNDOFF * max(traffic.stiffness, 1)
        self._batch_rates = traffic.stream_rates.sum(axis=(0, 2))
        by_class = _arrivals(traffic, self._batch_rates)
        self._arriving = by_class.sum(axis=0)
        self.states = len(self._arriving)
        # If all batches are pairs, say, a server may only ever get the first of each.
        step = self._arriving @ self._gaps(np.zeros(1, complex))[0][:, :, 0].real
        cycle = np.linalg.matrix_power(step, servers)
        self._met = np.flatnonzero(reaches(cycle)[self._batch_rates.argmax()])
        #: For each class, from the states that the server meets to all.
        self.arrivals: Floats = by_class[:, self._met]
        generator = with_zero_row_sums(cycle[np.ix_(self._met, self._met)])
        #: How often it meets each.
        self.stationary = stationary(generator)
        #: For about how many turns the state is remembered.
        self.memory = float(np.linalg.cond(self.stationary - generator, np.inf))

    def _gaps(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """The transform of the time to the station's next customer, and 1 less its row sums."""
        phases = self.traffic.phases
        stays = np.linalg.inv(s[:, None, None] * np.eye(phases) - self.traffic.c).transpose(1, 2, 0)
        gaps = np.repeat(np.eye(self.states, dtype=complex)[:, :, None], len(s), axis=2)
        gaps[:phases, :phases] = stays * self._batch_rates[:, None]
        complements = np.zeros((self.states, 1, len(s)), dtype=complex)
        complements[:phases, 0] = s * stays.sum(axis=1)
        return gaps, complements

    def transform(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """E[exp(−s · turn); end | start], and 1 less its row sums, with no cancellation near 0."""
        gaps, complements = self._gaps(s)
        power, power_complements = np.einsum("abn,bc->acn", gaps, self._arriving), complements
        turn, others = gaps[:, self._met], self.servers - 1
        while others:
            if others & 1:
                turn = pointwise(power, turn)
                complements = power_complements + pointwise(power, complements)
            if others := others >> 1:
                power_complements = power_complements + pointwise(power, power_complements)
                power = pointwise(power, power)
        return turn, complements

    def taylor(self, terms: int) -> Floats:
        """E[(turn / its mean)^n / n!; end | start], for each n below `terms`."""
        phases, stays = self.traffic.phases, np.linalg.inv(-self.traffic.c)
        # Power series multiply as block Toeplitz matrices do.
        gaps = np.zeros((terms * self.states,) * 2)
        for n in range(terms):
            term = np.eye(self.states) * (n == 0)
            scaled = np.linalg.matrix_power(stays / self.mean, n)
            term[:phases, :phases] = scaled @ stays * self._batch_rates
            gaps += np.kron(np.eye(terms, k=n), term)
        step = gaps @ np.kron(np.eye(terms), self._arriving)
        top = np.linalg.matrix_power(step, self.servers - 1)[: self.states] @ gaps
        return top.reshape(self.states, terms, self.states).swapaxes(0, 1)[:, :, self._met]

    @cached_property
    def instant(self) -> Floats:
        """Pr[the turn takes no time; end | start]: one batch goes all the way round."""
        within = np.diag(np.arange(self.states) >= self.traffic.phases).astype(float)
        laps = np.linalg.matrix_power(within @ self._arriving, self.servers - 1) @ within
        return laps[:, self._met]

    @cached_property
    def most_ticks(self) -> int:
        """A turn lasts this many ticks or more with a probability below a roundoff."""
        traffic, rate = self.traffic, self.traffic.uniform_rate
        staying = np.abs(np.linalg.eigvals(np.eye(traffic.phases) + traffic.c / rate)).max()
        greatest = min(_MOST_EXPONENT, _MOST_TOTAL_EXPONENT / traffic.phases)
        exponents = _EXPONENTS * np.clip(-math.log(max(staying, 1e-300)), ROUNDOFF, greatest)
        gaps = self._gaps(rate * np.expm1(-exponents).astype(complex))[0].real.transpose(2, 0, 1)
        # Dividing by the spectral radius keeps the power finite.
        steps = gaps @ self._arriving
        radii = np.abs(np.linalg.eigvals(steps)).max(axis=1)
        with np.errstate(all="ignore"):
            sums = np.linalg.matrix_power(steps / radii[:, None, None], self.servers).sum(axis=2)
            logs = self.servers * np.log(radii) + np.log(sums.max(axis=1) / ROUNDOFF)
        return (
            math.ceil((logs / exponents)[np.isfinite(logs) & (logs > 0)].min(initial=1 / ROUNDOFF))
            + 1
        )

    def tick_masses(self) -> Floats:
        """Pr[the turn lasts j ticks; end | start], with j last."""
        count = self.most_ticks
        angles = 2j * math.pi * np.arange(count // 2 + 1) / count
        return np.fft.irfft(self.transform(self.traffic.uniform_rate * np.expm1(angles))[0], count)
