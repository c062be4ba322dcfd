"""A made-up day of requests that rise and fall, with the work that each one took."""

import math
import random
from datetime import UTC, datetime

TITLE = "Not a request: a made-up day of renderings, for autoscalers and schedules."

_START = datetime(2025, 3, 14, tzinfo=UTC).timestamp()
_HOUR, _DAY = 3600, 86400
#: Requests a second: at night, and what each peak adds, by its hour and its width in hours.
_NIGHT = 0.5
_PEAKS = ((10.5, 1.8, 3.5), (15, 2.0, 3.0), (20.5, 1.2, 1.5))
#: No time of the day has a higher rate.
_HIGHEST = 5
#: The mean seconds of one core for a request, and the shape of their gamma law.
_WORK, _SHAPE = 4.0, 6


def text() -> str:
    chance, clock, lines = random.Random(1), 0.0, ["arrival,service_seconds\n"]
    while (clock := clock + chance.expovariate(_HIGHEST)) < _DAY:
        if chance.random() * _HIGHEST < _rate(clock / _HOUR):
            moment = datetime.fromtimestamp(_START + clock, UTC).isoformat("T", "milliseconds")
            lines.append(f"{moment},{chance.gammavariate(_SHAPE, _WORK / _SHAPE):.3f}\n")
    return "".join(lines)


def _rate(hour: float) -> float:
    return _NIGHT + sum(
        top * math.exp(-(((hour - at) / wide) ** 2) / 2) for at, wide, top in _PEAKS
    )
