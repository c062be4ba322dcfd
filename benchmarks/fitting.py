"""Fits made-up traffic of eight kinds, and compares the capacity that each model needs with the
capacity that its trace needs, and that a far longer log of the same traffic needs.

Run as `python -m benchmarks.fitting`. To see what a constant is worth, run it again with another
value, as in `--set calibrate._PENALTY=0`.
"""

import argparse
import importlib
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.signal import lfilter

import jointq_solver as jq
from jointq_solver._arrays import Floats, Ints
from jointq_solver._fitting.waits import drawn, replayed

#: Arrival times, service times and class numbers.
Log = tuple[Floats, Floats, Ints]
_Rng = np.random.Generator

#: The lengths of a trace and of a long log, in mean gaps.
_TRACE, _LONG = 3000, 300_000
#: A fleet's load in erlangs. One server's is 0.5.
_ERLANGS = 20
#: One server's speeds are tried in steps of this factor.
_SPEED_STEP = 1.05


def _arrivals(rng: _Rng, rates: Floats, stays: Floats, length: int) -> Floats:
    """Poisson times, at each of the `rates` for one of the `stays`."""
    ends = stays.cumsum()
    counts = rng.poisson(rates * stays * (ends - stays < length))
    times = np.repeat(ends, counts) - np.repeat(stays, counts) * rng.random(counts.sum())
    return np.sort(times[times < length])


def _steady(rng: _Rng, rate: float, length: int) -> Floats:
    return np.sort(rng.uniform(0, length, rng.poisson(rate * length)))


def _merged(rng: _Rng, *classes: Floats) -> Log:
    """These classes' arrivals, with gamma services that are longer in each later class."""
    labels = np.repeat(np.arange(len(classes)), list(map(len, classes)))
    order = np.argsort(times := np.concatenate(classes), kind="stable")
    return times[order], rng.gamma(2, (1 + labels[order]) / 2), labels[order]


def _poisson(rng: _Rng, length: int) -> Log:
    times, _, classes = _merged(rng, _steady(rng, 1, length))
    return times, rng.lognormal(0, 1, len(times)), classes


def _markov_modulated(rng: _Rng, length: int) -> Log:
    stays = rng.exponential(np.resize([15, 45], length))
    rates = (np.resize(pair, length) for pair in ([1.8, 0.3], [0.7, 0.2]))
    return _merged(rng, *(_arrivals(rng, rate, stays, length) for rate in rates))


def _equal_bursts(rng: _Rng, length: int) -> Log:
    starts = _steady(rng, 0.01, length)
    bursts = starts[:, None] + rng.uniform(0, 20, (len(starts), 35))
    return _merged(rng, _steady(rng, 0.65, length), bursts.ravel())


def _pareto_bursts(rng: _Rng, length: int) -> Log:
    is_burst = np.arange(length) % 2 == 1
    bursts = np.minimum(4 * (1 + rng.pareto(1.5, length)), 150)
    stays = np.where(is_burst, bursts, rng.exponential(40, length))
    return _merged(rng, _arrivals(rng, np.where(is_burst, 3, 0.5), stays, length))


def _slow_spells(rng: _Rng, length: int) -> Log:
    times, services, classes = _merged(rng, _steady(rng, 1, length))
    factors = rng.choice([1, 4], length // 40 + 1, p=[0.8, 0.2])
    return times, services * factors[(times // 40).astype(int)], classes


def _batches(rng: _Rng, length: int) -> Log:
    stays = rng.exponential(np.resize([30, 60], length))
    times = _arrivals(rng, np.resize([0.6, 0.1], length), stays, length)
    batches = np.repeat(times, rng.geometric(0.4, len(times)))
    return _merged(rng, batches, _steady(rng, 0.33, length))


def _wandering_rate(rng: _Rng, length: int) -> Log:
    level = lfilter([0.6 * np.sqrt(1 - 0.97**2)], [1, -0.97], rng.normal(size=length))
    rates = (0.55 * np.exp(level), 0.3 * np.exp(level / 2))
    return _merged(rng, *(_arrivals(rng, rate, np.ones(length), length) for rate in rates))


def _retries(rng: _Rng, length: int) -> Log:
    """A Hawkes process: each request causes 0.7 more on average."""
    generations = [_steady(rng, 0.3, length)]
    while len(parents := generations[-1]):
        children = np.repeat(parents, rng.poisson(0.7, len(parents)))
        generations.append(children + rng.exponential(2, len(children)))
    times = np.concatenate(generations)
    return _merged(rng, times[times < length])


KINDS: dict[str, Callable[[_Rng, int], Log]] = {
    "Poisson": _poisson,
    "Markov-modulated": _markov_modulated,
    "Equal bursts": _equal_bursts,
    "Pareto bursts": _pareto_bursts,
    "Slow spells": _slow_spells,
    "Batches": _batches,
    "Wandering rate": _wandering_rate,
    "Retries": _retries,
}


def made_up(kind: str, seed: int, is_fleet: bool) -> tuple[Log, Log]:
    """Returns a trace, and a long log of the same traffic."""
    rng = np.random.default_rng(seed)
    trace, long = KINDS[kind](rng, _TRACE), KINDS[kind](rng, _LONG)
    factor = (_ERLANGS if is_fleet else 0.5) * _LONG / long[1].sum()
    return (trace[0], factor * trace[1], trace[2]), (long[0], factor * long[1], long[2])


def capacities(log: Log, service: float, is_fleet: bool) -> Floats:
    """Returns the logarithm of the servers, or of one server's speed, for each of five objectives.

    Their limits are multiples of `service`. Values between two steps are interpolated.
    """
    times, services, classes = log
    in_first_class = classes == 0
    mean, p95, p99 = service * (np.array([0.25, 0.25, 0.5]) if is_fleet else np.array([2, 5, 25]))
    erlangs = services.sum() / np.ptp(times)

    def capacity(step: int) -> float:
        return int(erlangs) + step if is_fleet else float(erlangs * _SPEED_STEP**step)

    @cache
    def excesses(step: int) -> Floats:
        speed, servers = (1.0, int(capacity(step))) if is_fleet else (capacity(step), 1)
        waits = replayed(times, services, speed, servers)
        ratios = [
            waits.mean() / mean,
            waits.mean(where=in_first_class) / (mean / 4),
            np.count_nonzero(waits > p95) / len(waits) / 0.05,
            np.count_nonzero(waits > p99) / len(waits) / 0.01,
            np.count_nonzero(waits > 0) / len(waits) / 0.05 if is_fleet else waits.mean() / p95,
        ]
        return np.log(np.maximum(ratios, 1e-3))

    def needed(objective: int) -> float:
        low, high = 0, 16
        while excesses(high)[objective] > 0:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if excesses(middle)[objective] > 0 else (low, middle)
        ends = [excesses(step)[objective] for step in (high, low)]
        return float(np.interp(0, ends, np.log([capacity(high), capacity(low)])))

    return np.array([needed(objective) for objective in range(5)])


def model_capacities(model: jq.Model, service: float, is_fleet: bool) -> Floats:
    """Returns `capacities` for a sample of the model."""
    times, services, classes, *_ = drawn(model, _LONG, jq.Limits())
    return capacities((times, services, classes), service, is_fleet)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="MODULE.CONSTANT=NUMBER")
    given = parser.parse_args()
    for setting in given.set:
        name, value = setting.split("=")
        module_name, constant = name.split(".")
        module = importlib.import_module(f"jointq_solver._fitting.{module_name}")
        setattr(module, constant, type(getattr(module, constant))(value))

    print("| Traffic | Station | Model against trace | Model against long log | Trace against it |")
    for station, is_fleet in (("one server", False), ("fleet", True)):
        rows = {}
        for kind in KINDS:
            trace, long = made_up(kind, given.seed, is_fleet)
            service = float(long[1].mean())
            model = jq.fit(*trace, servers=2 * _ERLANGS if is_fleet else 1).model
            fitted = model_capacities(model, service, is_fleet)
            short, true = (capacities(log, service, is_fleet) for log in (trace, long))
            rows[kind] = np.abs([fitted - short, fitted - true, short - true]).mean(1)
        rows["Mean"] = np.mean(list(rows.values()), axis=0)
        for kind, errors in rows.items():
            print(f"| {kind} | {station} |", " | ".join(f"{error:.1%}" for error in errors), "|")


if __name__ == "__main__":
    main()
