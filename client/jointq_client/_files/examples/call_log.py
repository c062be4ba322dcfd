"""Six made-up weeks of a call centre that keeps the same agents on all day."""

import heapq
import math
import random
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

TITLE = "Not a request: six made-up weeks of a call centre's calls, for `jointq schedule`."

_FIRST_DAY, _DAYS = date(2025, 1, 6), 42
_HOUR = 3600
#: From Monday to Saturday: the hours of opening and closing, the traffic's factor, and the agents.
_WEEK = (
    (8, 18, 1.35, 16),
    (8, 18, 1.05, 16),
    (8, 18, 1.0, 16),
    (8, 18, 0.95, 16),
    (8, 18, 0.9, 16),
    (9, 13, 0.55, 9),
)
#: Calls an hour: at the least, and what each peak adds, by its hour and its width in hours.
_QUIET = 40
_PEAKS = ((10.5, 1.2, 130), (14.5, 1.3, 80))
#: Days differ by about this share, as real ones do. On one, an outage brings many more calls.
_DAILY_SPREAD = 0.04
_OUTAGE, _OUTAGE_FACTOR = date(2025, 1, 15), 1.4
#: Seconds on average, and the sigma of the handle time's lognormal law.
_PATIENCE, _HANDLE_TIME, _SIGMA = 150, 300, 0.6


def text() -> str:
    chance, lines = random.Random(1), ["Arrival,Queue time,Handle time,Abandoned\n"]
    for day in (_FIRST_DAY + timedelta(days) for days in range(_DAYS)):
        if day.weekday() < len(_WEEK):
            lines += _calls(day, chance)
    return "".join(lines)


def _calls(day: date, chance: random.Random) -> Iterator[str]:
    opening, closing, factor, agents = _WEEK[day.weekday()]
    factor *= chance.gauss(1, _DAILY_SPREAD) * (_OUTAGE_FACTOR if day == _OUTAGE else 1)
    highest = _QUIET + sum(top for *_, top in _PEAKS)
    clock, free_at = float(opening * _HOUR), [0] * agents
    while (clock := clock + chance.expovariate(factor * highest / _HOUR)) < closing * _HOUR:
        if chance.random() * highest >= _calls_an_hour(clock / _HOUR):
            continue
        arrival = math.floor(clock)
        moment = datetime.combine(day, time()) + timedelta(seconds=arrival)
        wait, patience = max(free_at[0] - arrival, 0), chance.expovariate(1 / _PATIENCE)
        if wait > patience:
            yield f"{moment},{math.ceil(patience)},0,Y\n"
        else:
            handled = round(_HANDLE_TIME * chance.lognormvariate(-(_SIGMA**2) / 2, _SIGMA))
            heapq.heapreplace(free_at, arrival + wait + handled)
            yield f"{moment},{wait},{handled},N\n"


def _calls_an_hour(hour: float) -> float:
    return _QUIET + sum(
        top * math.exp(-(((hour - at) / wide) ** 2) / 2) for at, wide, top in _PEAKS
    )
