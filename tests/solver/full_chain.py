"""A reference that shares no analysis with the solver: the Markov chain of the whole line.

With exponential service the state is the sequence of classes in line, and the phase.
"""

import itertools

import numpy as np
from scipy import sparse


class FullChain:
    def __init__(self, c, arrivals, service_rates, room):
        """`arrivals[k][n]` is D_k(n). Batches that do not fit in `room` are turned away."""
        classes, self.phases = range(len(arrivals)), len(c)
        self.service_rates = service_rates
        self.lines = [
            line for n in range(room + 1) for line in itertools.product(classes, repeat=n)
        ]
        place = {line: index for index, line in enumerate(self.lines)}

        def move(destinations, rates):
            ones = np.ones(len(destinations))
            lines = sparse.coo_array((ones, (range(len(ones)), destinations)), (len(ones),) * 2)
            return sparse.kron(lines, rates)

        generator = move(range(len(place)), c)
        for k in classes:
            for size, rates in arrivals[k].items():
                generator += move(
                    [place.get(line + (k,) * size, i) for line, i in place.items()], rates
                )
            served = [place[line[1:]] if line[:1] == (k,) else i for line, i in place.items()]
            generator += service_rates[k] * (
                move(served, np.eye(self.phases)) - sparse.eye(generator.shape[0])
            )
        step = (
            sparse.eye(generator.shape[0]) + generator / (-1.1 * generator.diagonal().min())
        ).T.tocsr()
        state = np.eye(1, step.shape[0])[0]
        while np.abs((following := step @ state) - state).sum() > 1e-14:
            state = following
        self.probabilities = (state / state.sum()).reshape(-1, self.phases)
        self.room = room

    def distribution(self, axes, departing=None):
        """By phase. Each axis is a list of class positions."""
        cells = np.zeros((self.room + 1,) * len(axes) + (self.phases,))
        for line, probabilities in zip(self.lines, self.probabilities, strict=True):
            if departing is None or line[:1] == (departing,):
                left = line if departing is None else line[1:]
                cells[tuple(sum(k in axis for k in left) for axis in axes)] += probabilities
        return cells / cells.sum()
