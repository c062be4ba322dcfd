"""A fit for token servers, whose costs are known.

The arrivals are fitted as for plain servers, at which each request takes the time for which it
would keep a full token server busy. Each class then gets laws of tokens in place of that time, and
the report is made again at the token servers themselves.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jointq_solver._api.model import Poisson, TrafficClass
from jointq_solver._api.notices import Notice, warning
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.customers import with_work_of_tokens
from jointq_solver._replay.plain import TokenReplays
from jointq_solver._replay.sample import drawn
from jointq_solver._traffic.log import Log
from jointq_solver._traffic.trace import Trace

from .laws import service_law
from .results import Fit, FitPeriod, WaitComparison, Waits
from .station import FitStation
from .waits import headline

#: The report's loads, besides the log's own. Above the last, a sample's tail is mostly chance.
_LOADS, _HIGHEST_LOAD = (0.3, 0.5, 0.7), 0.8
#: So many requests are drawn from a model, which puts 600 beyond their 0.99 quantile.
_SAMPLE = 60_000
#: The model passes if the log, at a speed this share higher or lower, would have its figures,
_SPEED_TOLERANCE = 0.1
#: or has them within this share.
_TOLERANCE = 0.25
#: These warnings would be about the plain servers that stand in.
_OF_PLAIN_SERVERS = ("model_disagrees_with_replay", "trace_overloaded")


def with_plain_work(log: Log, station: FitStation) -> Log:
    work = with_work_of_tokens(log, station.checked, "times").logged_services
    return replace(log, logged_services=work / station.checked.slots)


def for_token_servers(plain: Fit, trace: Trace, station: FitStation) -> Fit:
    tokens, report, limits = trace.details.tokens, plain.report, station.limits
    assert tokens is not None
    classes = [
        _with_tokens(entry, tokens[:, trace.classes == number])
        for number, entry in enumerate(plain.model.classes)
    ]
    model = replace(station.model, classes=classes, c=plain.model.c)
    poisson = [
        replace(entry, arrivals=Poisson(fitted.arrival_rate), batch=None)
        for entry, fitted in zip(classes, report.classes, strict=True)
    ]
    sources = [TokenReplays(trace.times, tokens, limits)]
    for one in (model, replace(model, classes=poisson, c=None)):
        sample = drawn(one, _SAMPLE, limits)
        sources.append(TokenReplays(sample.times[:_SAMPLE], sample.tokens[:, :_SAMPLE], limits))

    def figures(source: TokenReplays, speed: float) -> list[Waits]:
        return _headlines(source.at(replace(station.model, speed=speed)).token_times)

    own = float(report.utilization)
    loads = sorted({*(x for x in _LOADS if abs(x - own) > 0.05), *[own] * (own <= _HIGHEST_LOAD)})
    firsts, gaps, misses = [], [], []
    for load in loads:
        speed = own / load
        answers = (figures(source, speed) for source in sources)
        first, gap = (
            WaitComparison(speed=speed, utilization=load, replay=log, model=ours, poisson=theirs)
            for log, ours, theirs in zip(*answers, strict=True)
        )
        slow, fast = (figures(sources[0], speed * (1 + s * _SPEED_TOLERANCE)) for s in (-1, 1))
        named = zip(("first_token", "per_token"), (first, gap), slow, fast, strict=True)
        misses += [(name, row) for name, row, *bounds in named if not _is_near(row, *bounds)]
        firsts.append(first)
        gaps.append(gap)
    periods = tuple(_replayed(period, trace, tokens, station) for period in report.periods)
    kept = [each for each in plain.notices if each.code not in _OF_PLAIN_SERVERS]
    return Fit(
        model=model,
        report=replace(report, waits=tuple(firsts), per_token=tuple(gaps), periods=periods),
        warnings=(*_overload(own, station.checked.servers), *_disagreement(misses), *kept),
    )


def _with_tokens(entry: TrafficClass, tokens: Ints) -> TrafficClass:
    inputs, outputs = (service_law(counts.astype(float)) for counts in tokens)
    return replace(entry, service=None, input_tokens=inputs, output_tokens=outputs)


def _headlines(token_times: Floats) -> list[Waits]:
    known = (column[~np.isnan(column)] for column in token_times.T)
    return [headline(times if len(times) else np.zeros(1)) for times in known]


def _replayed(period: FitPeriod, trace: Trace, tokens: Ints, station: FitStation) -> FitPeriod:
    rows = slice(*trace.times.searchsorted([period.start, period.end]))
    if rows.start == rows.stop:
        return period
    replays = TokenReplays(trace.times[rows], tokens[:, rows], station.limits)
    return replace(period, replay=_headlines(replays.at(station.model).token_times)[0])


def _is_near(row: WaitComparison, slow: Waits, fast: Waits) -> bool:
    return all(
        min(getattr(fast, name), (1 - _TOLERANCE) * getattr(row.replay, name))
        <= getattr(row.model, name)
        <= max(getattr(slow, name), (1 + _TOLERANCE) * getattr(row.replay, name))
        for name in ("mean", "p99")
    )


def _overload(load: float, servers: int) -> Iterator[Notice]:
    if load >= 1:
        least = int(load * servers) + 1
        yield warning(
            "token_log_overloaded",
            f"The log's load is {load:.3g}, so the model has no steady state with fewer than "
            f"{least:,} servers. A sizing finds how many are needed.",
            utilization=load,
            least_servers=least,
        )


def _disagreement(misses: list[tuple[str, WaitComparison]]) -> Iterator[Notice]:
    if misses:
        name, row = min(misses, key=lambda miss: abs(miss[1].speed - 1))
        yield warning(
            "model_disagrees_with_replay",
            f"The model's traffic and the log's disagree. At load {row.utilization:.2g} the mean "
            f"{name} is {row.model.mean:.3g} against the replay's {row.replay.mean:.3g}, and the "
            f"0.99 quantile {row.model.p99:.3g} against {row.replay.p99:.3g}. Check a sizing "
            "against the log itself (--replay).",
            utilization=row.utilization,
            model_mean=row.model.mean,
            replay_mean=row.replay.mean,
            model_p99=row.model.p99,
            replay_p99=row.replay.p99,
        )
