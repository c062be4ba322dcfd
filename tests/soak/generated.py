"""Seeded requests: sound ones of every kind, most of them then spoilt with wild values."""

import math
import random
from itertools import accumulate, cycle

from jointq.v1 import model_pb2
from jointq.v1 import solve_pb2 as pb
from jointq.v1.fit_pb2 import FitRequest
from jointq.v1.infer_pb2 import InferRequest
from jointq.v1.replay_pb2 import ReplayRequest
from jointq.v1.schedule_pb2 import ScheduleRequest
from jointq.v1.simulate_pb2 import SimulateRequest
from jointq.v1.size_pb2 import (
    PARAMETER_MEAN_BATCH,
    PARAMETER_SERVERS,
    PARAMETER_SPEED,
    Parameter,
    SizeRequest,
)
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
    "replay",
    "schedule",
    "infer",
]
#: Keeps each simulation short, unless it is spoilt.
SIMULATION_SECONDS = 0.1
_SERVICE = pb.DESCRIPTOR.pool.FindMessageTypeByName("jointq.v1.Service")
_EXACT_DISPATCH = (model_pb2.DISPATCH_RANDOM, model_pb2.DISPATCH_ROUND_ROBIN)
_RANKED = (model_pb2.DISCIPLINE_PRIORITY, model_pb2.DISCIPLINE_PREEMPTIVE)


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
            "renewal": {"gaps": self.service()} | self.sometimes(pace=number()),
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

    def station(self, classes):
        """Mostly one that an exact analysis may take, as a free choice would seldom be."""
        rng, exponential = self.rng, lambda: {"exponential": {"mean": self.number()}}
        servers = rng.choice([2, 2, 3, 5, 16, 200])

        def each(field, value):
            for entry in classes:
                entry[field] = value()

        match rng.choice(["shared line", "split lines", "losses", "priorities", "any", "any"]):
            case "shared line":
                each("service", lambda: rng.choice([exponential(), self.phase_type()]))
                return {"servers": min(servers, 12 // len(classes))}
            case "split lines":
                return {"servers": servers, "dispatch": rng.choice(_EXACT_DISPATCH)}
            case "losses":
                service, patience = exponential(), rng.choice([None, exponential()])
                each("service", lambda: service)
                each("patience", lambda: patience)
                room = rng.choice([0, 1, 5, 100, *([None] * 3 if patience else [])])
                return {"servers": rng.choice([1, servers]), "room": room}
            case "priorities":
                each("priority", lambda: rng.randint(-1, 1))
                return {"discipline": rng.choice(_RANKED)}
        fields = {
            "servers": rng.choice([1, servers, servers]),
            "dispatch": rng.choice(model_pb2.Dispatch.values()),
            "discipline": rng.choice(model_pb2.Discipline.values()),
        }
        if fields["discipline"] in _RANKED:
            each("priority", lambda: rng.randint(-1, 1))
        if fields["discipline"] != model_pb2.DISCIPLINE_PROCESSOR_SHARING:
            each("patience", lambda: rng.choice([None, None, self.service()]))
            fields |= self.sometimes(room=rng.choice([0, 1, 5, 100]))
            fields |= self.sometimes(slots=rng.choice([2, 8]), cores=rng.choice([0.5, 2]))
        return fields

    def phase_type(self):
        generator = self.generator(self.numbers(4))
        return {"phase_type": {"alpha": self.shares(2), "generator": generator}}

    def solve(self):
        rng, shared = self.rng, []
        names = [f"c{k}" for k in range(rng.choice([1, 1, 2, 2, 3, 4]))]
        order = rng.randint(1, 3)
        classes = [self.traffic(name, order, shared) for name in names]
        station = self.station(classes) if rng.random() < 0.6 else {}
        accuracy = self.sometimes(
            epsilon=10 ** -rng.uniform(1, 12),
            max_total=rng.randrange(40),
            relative_half_width=rng.uniform(0.05, 0.5),
        )
        return pb.SolveRequest(
            model={"classes": classes, "c": self.generator(*shared) if shared else [], **station},
            method=rng.choice(pb.Method.values() + [pb.METHOD_UNSPECIFIED] * 12 * bool(station)),
            accuracy=accuracy | {"simulation_seconds": SIMULATION_SECONDS},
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
        share = self.rng.choice(["blocked", "abandoned", "wait_probability"])
        figure = share if self.rng.random() < 0.2 else f"{quantity}.{statistic}"
        return f"{self.class_name(solve) or 'all'}.{figure}"

    def size(self):
        solve, rng = self.solve(), self.rng
        objectives = []
        for measure in (self.measure(solve) for _ in range(rng.randint(1, 2))):
            limit = rng.random() if measure.count(".") == 1 else 5 * self.number()
            objectives.append(f"{measure}{rng.choice(['<', '<='])}{limit:g}")
        vary = rng.choice([0, 1, 2, PARAMETER_SERVERS, PARAMETER_SERVERS])
        replay = self.sometimes(replay=self.trace([entry.name for entry in solve.model.classes]))
        return SizeRequest(solve=solve, vary=vary, objectives=objectives, **replay)

    def sweep(self):
        solve, rng = self.solve(), self.rng

        def varied():
            parameter = rng.choice(Parameter.values()[1:])
            if parameter == PARAMETER_SERVERS:
                return {"parameter": parameter}, rng.randint(1, 6)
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

    def trace(self, names):
        """Gaps are all alike, exponential or widely spread, and some are zero."""
        rng = self.rng
        rows, unit, ties = rng.choice([2, 12, 40, 300, 300]), self.number(), rng.choice([0, 0, 0.6])
        gap = rng.choice([lambda: 1, lambda: rng.expovariate(1), self.number])
        gaps = [unit * gap() * (rng.random() >= ties) for _ in range(rows)]
        return {
            "times": accumulate(gaps[1:], initial=rng.choice([0, -unit, 1e9 * unit])),
            "services": [unit * value / 4 for value in self.numbers(rng.choice([1, rows]))],
            "classes": rng.choices(range(len(names)), k=rows) if names else [],
            "class_names": names,
        }

    def fit(self):
        rng = self.rng
        return FitRequest(
            trace=self.trace(["a", "b", "c"][: rng.randrange(4)]),
            phases=rng.choice([None, 1, 2, 3]),
            seed=rng.randrange(99),
            **self.sometimes(servers=rng.choice([1, 2, 16])),
        )

    def logged(self):
        """A request, a log of its classes, and the length of some intervals of that log."""
        solve = self.solve()
        trace = self.trace([entry.name for entry in solve.model.classes])
        times = trace["times"] = list(trace["times"])
        every = (times[-1] - times[0]) / self.rng.choice([1, 3, 20]) or None
        return {"solve": solve, "trace": trace, "every": every, "seed": self.rng.randrange(99)}

    def replay(self):
        change = {"parameter": PARAMETER_SERVERS, "value": self.rng.randint(1, 6)}
        return ReplayRequest(**self.logged(), **self.sometimes(what_ifs=[{"changes": [change]}]))

    def schedule(self):
        rng = self.rng
        objective = rng.choice(["wait.p80", "wait.mean", "sojourn.p95"]) + f"<={self.number():g}"
        margins = self.sometimes(growth=rng.uniform(0.5, 2), spare=1, shrinkage=0.3, price=2)
        return ScheduleRequest(**self.logged(), objectives=[objective], **margins)

    def infer(self):
        rng, trace = self.rng, self.trace([])
        times, services, pods = list(trace["times"]), cycle(trace["services"]), rng.randint(1, 3)
        return InferRequest(
            times=times,
            ends=[time + service for time, service in zip(times, services, strict=False)],
            served_by=rng.choices(range(pods), k=len(times)),
            server_names=[f"pod{number}" for number in range(pods)],
            **self.sometimes(slots=rng.choice([1, 4]), cores=rng.choice([1, 2.5])),
        )
