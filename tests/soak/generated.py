"""Seeded requests: sound ones of every kind, most of them then spoilt with wild values."""

import math
import random
from itertools import accumulate

from jointq.v1 import solve_pb2 as pb
from jointq.v1.fit_pb2 import FitRequest
from jointq.v1.simulate_pb2 import SimulateRequest
from jointq.v1.size_pb2 import PARAMETER_MEAN_BATCH, PARAMETER_SPEED, Parameter, SizeRequest
from jointq.v1.sweep_pb2 import SweepRequest
from tests.soak.changes import spoil

#: The calls take turns in this order.
CALLS = [
    "solve",
    "estimate",
    "solve",
    "simulate",
    "solve",
    "size",
    "solve",
    "sweep",
    "solve",
    "fit",
]
_SERVICE = pb.DESCRIPTOR.pool.FindMessageTypeByName("jointq.v1.Service")


def generate(seed, number):
    rng = random.Random(f"{seed} {number}")
    request = getattr(_Sound(rng), CALLS[number % len(CALLS)])()
    for _ in range(rng.choice([0, 0, 0, 1, 1, 1, 2, 4])):
        spoil(rng, request)
    return request


class _Sound:
    """Keeps the rules that tie fields together, which spoiling one field nearly always breaks."""

    def __init__(self, rng):
        self.rng = rng
        #: Numbers lie within this many powers of ten of 1.
        self.spread = rng.choice([0.5, 0.5, 0.5, 0.5, 2, 2, 5, 12, 49])

    def number(self, most_spread=math.inf):
        return 10 ** (self.rng.uniform(-1, 1) * min(self.spread, most_spread))

    def numbers(self, count):
        """Some are zero, but not all."""
        values = [self.number() * (self.rng.random() < 0.7) for _ in range(count)]
        values[self.rng.randrange(count)] = self.number()
        return values

    def shares(self, count):
        values = self.numbers(count)
        return [value / sum(values) for value in values]

    def generator(self, *exits):
        """Rows that sum to zero with those of the flat matrices `exits`."""
        order = math.isqrt(len(exits[0]))
        flat = self.numbers(order**2)
        for row in range(order):
            flat[row * order + (row + 1) % order] += self.number() * (self.rng.random() < 0.9)
            flat[row * order + row] = 0
            cells = slice(row * order, (row + 1) * order)
            flat[row * order + row] = -sum(sum(matrix[cells]) for matrix in (flat, *exits))
        return flat

    def service(self, depth=0):
        number, count = self.number, self.rng.randint(1, 3)
        kind = self.rng.choice([f.name for f in _SERVICE.fields][: -1 if depth > 1 else None])
        if kind == "mixture":
            parts = [self.service(depth + 1) for _ in range(count)]
            return {kind: {"components": parts, "probabilities": self.shares(count)}}
        low, shape = number(), number(3)
        laws = {
            "deterministic": {"value": low},
            "exponential": {"mean": low},
            "gamma": {"mean": low, "shape": shape},
            "uniform": {"low": low, "high": low + number()},
            "lognormal": {"mean": low, "cv": shape / 2},
            "weibull": {"mean": low, "shape": 2 * shape},
            "pareto": {"minimum": low, "shape": 1 + 3 * shape}
            | self.sometimes(maximum=low + number()),
            "discrete": {"values": self.numbers(count), "probabilities": self.shares(count)},
            "empirical": {"samples": self.numbers(self.rng.choice([1, 3, 100]))},
            "phase_type": {
                "alpha": self.shares(count),
                "generator": self.generator(self.numbers(count**2)),
            },
        }
        return {kind: laws[kind]}

    def batch(self):
        rng, count = self.rng, self.rng.randint(1, 3)
        sizes = rng.sample(range(1, 9), count)
        moves = [share for _ in range(count) for share in self.shares(count)]
        kinds = {
            "fixed": {"size": sizes[0]},
            "geometric": {"mean": 1 + self.number(2)},
            "discrete": {"sizes": sizes, "probabilities": self.shares(count)},
            "phase_type": {"alpha": self.shares(count), "transitions": [0.6 * p for p in moves]},
        }
        return dict([rng.choice(list(kinds.items()))])

    def traffic(self, name, order, shared):
        number, d, own = self.number, self.numbers(order**2), self.numbers(4)
        kinds = {
            "poisson": {"rate": number()},
            "on_off": {"rate_when_on": number(), "mean_on": number(), "mean_off": number()},
            "independent": {"c": self.generator(own), "d": own},
            "shared": {"d": d},
            "shared_by_size": {"sizes": [{"size": size, "d": d} for size in (1, 3)]},
        }
        kind = self.rng.choice(list(kinds))
        shared += [d] * {"shared": 1, "shared_by_size": 2}.get(kind, 0)
        batch = {} if kind == "shared_by_size" else self.sometimes(batch=self.batch())
        return {"name": name, kind: kinds[kind], "service": self.service()} | batch

    def spec(self, name, classes):
        rng, axes = self.rng, {}
        for member in rng.sample(classes, rng.randint(1, len(classes))):
            axes.setdefault(rng.randrange(2), []).append(member)
        axes = [{"classes": a} | self.sometimes(max_count=rng.randrange(30)) for a in axes.values()]
        options = self.sometimes(after_departure_of=rng.choice(classes), by_phase=True)
        return {"name": name, "axes": axes} | options

    def sometimes(self, **fields):
        return {name: value for name, value in fields.items() if self.rng.random() < 0.35}

    def solve(self):
        rng, shared = self.rng, []
        names = [f"c{k}" for k in range(rng.choice([1, 1, 2, 2, 3, 4]))]
        order = rng.randint(1, 3)
        classes = [self.traffic(name, order, shared) for name in names]
        return pb.SolveRequest(
            model={"classes": classes, "c": self.generator(*shared) if shared else []},
            method=rng.choice(pb.Method.values()),
            accuracy=self.sometimes(epsilon=10 ** -rng.uniform(1, 12), max_total=rng.randrange(40)),
            **self.sometimes(
                distributions=[self.spec(f"d{n}", names) for n in range(rng.randint(1, 2))],
                quantiles=[rng.random(), 1 - 10 ** -rng.uniform(1, 8)],
                times=self.numbers(3),
                allow_partial=True,
            ),
        )

    def estimate(self):
        return pb.EstimateRequest(solve=self.solve())

    def simulate(self):
        customers = self.rng.choice([1, 30, 1000, 20_000])
        return SimulateRequest(solve=self.solve(), customers=customers, seed=self.rng.randrange(99))

    def class_name(self, solve):
        return self.rng.choice(["", *(traffic.name for traffic in solve.model.classes)])

    def measure(self, solve):
        quantity = self.rng.choice(["wait", "sojourn", "count"])
        statistic = self.rng.choice(["mean", "mean", "median", "p1", "p90", "p99", "p99.999"])
        return f"{self.class_name(solve) or 'all'}.{quantity}.{statistic}"

    def size(self):
        solve, rng = self.solve(), self.rng
        objectives = [
            f"{self.measure(solve)}{rng.choice(['<', '<='])}{5 * self.number():g}"
            for _ in range(rng.randint(1, 2))
        ]
        return SizeRequest(solve=solve, vary=rng.randrange(3), objectives=objectives)

    def sweep(self):
        solve, rng = self.solve(), self.rng

        def varied():
            parameter = rng.choice(Parameter.values()[1:])
            name = "" if parameter == PARAMETER_SPEED else self.class_name(solve)
            value = self.number() + (parameter == PARAMETER_MEAN_BATCH)
            return {"parameter": parameter, "class_name": name}, value

        (axis, value), (change, other) = varied(), varied()
        return SweepRequest(
            solve=solve,
            grid=[axis | {"values": [value, 2 * value]}],
            what_ifs=[{"changes": [change | {"value": other}]}],
            measures=[self.measure(solve) for _ in range(rng.randrange(3))],
        )

    def fit(self):
        """Gaps are all alike, exponential or widely spread, and some are zero."""
        rng = self.rng
        rows, unit, ties = rng.choice([2, 12, 40, 300, 300]), self.number(), rng.choice([0, 0, 0.6])
        gap = rng.choice([lambda: 1, lambda: rng.expovariate(1), self.number])
        gaps = [unit * gap() * (rng.random() >= ties) for _ in range(rows)]
        names = ["a", "b", "c"][: rng.randrange(4)]
        trace = {
            "times": accumulate(gaps[1:], initial=rng.choice([0, -unit, 1e9 * unit])),
            "services": [unit * value / 4 for value in self.numbers(rng.choice([1, rows]))],
            "classes": rng.choices(range(len(names)), k=rows) if names else [],
            "class_names": names,
        }
        return FitRequest(trace=trace, phases=rng.choice([None, 1, 2, 3]), seed=rng.randrange(99))
