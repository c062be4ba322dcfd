"""Asks Prometheus for a histogram's raw series over a range, in parts."""

import math
import time

from jointq_client._errors import RequestError
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.prometheus.replies import Replies
from jointq_client._files.logs.prometheus.selector import Selector
from jointq_client._files.logs.prometheus.server import Prometheus
from jointq_client._files.logs.values.kinds import kind_of, rough_number
from jointq_client._files.logs.values.stamps import epoch_unit
from jointq_client._wording import time_text

#: Prometheus refuses over 11,000 points of a series in one query. A day of minutes is far fewer,
#: and keeps the reply for a thousand series to about 30 MB.
_POINTS_IN_A_QUERY = 1440
#: Over a year of minutes. More would be a slip in a flag, and thousands of queries.
_MOST_STEPS = 600_000
#: A day has both quiet and busy hours.
_USUAL_RANGE = 86400.0
#: The default step is a usual scrape interval, or for a longer range a minute.
_SHORT_RANGE, _FINE_STEP, _USUAL_STEP = 6 * 3600, 15.0, 60.0


def fetch(selector: Selector, options: LogOptions) -> tuple[Replies, Replies, float]:
    """Returns the series, the times at which their points were really scraped, and the step."""
    server = Prometheus(options)
    end = min(_moment(options.until, "--until", options) or math.inf, time.time())
    length = options.seconds("range") or _USUAL_RANGE
    length = max(length, end - (_moment(options.since, "--from", options) or end))
    step = options.seconds("step") or (_FINE_STEP if length <= _SHORT_RANGE else _USUAL_STEP)
    if step < 1 or step % 1 or not 2 <= length / step <= _MOST_STEPS:
        raise RequestError(
            f"The step must be whole seconds, and the range from 2 to {_MOST_STEPS:,} steps. "
            f"--step is {time_text(step)} and --range {time_text(length)}."
        )
    # Whole steps since 1970 are also whole minutes and hours on the clock.
    first, last = math.floor((end - length) / step), math.floor(end / step)
    values, scrapes = Replies(), Replies()
    # A point repeats the last scrape for up to five minutes, which would look like no traffic.
    queries = {selector.query(): values, f"timestamp({selector.query(['count'])})": scrapes}
    for start in range(first, last + 1, _POINTS_IN_A_QUERY):
        stop = min(start + _POINTS_IN_A_QUERY - 1, last)
        for query, replies in zip(queries, (values, scrapes), strict=True):
            replies.add(server.query_range(query, start * step, stop * step, step), server.address)
    if not values.points:
        since, until = (_clock(options).written(at * step) for at in (first, last))
        raise RequestError(
            f"{server.address} has no series {selector.query()} from {since} to {until}. Check "
            "--metric and --selector. --until and --range choose another time. A native histogram "
            "must be scraped as a classic one too."
        )
    return values, scrapes, step


def _clock(options: LogOptions) -> Calendar:
    return Calendar(0, "date", "s", options.zone or "UTC", options.date_order)


def _moment(given: str | float | None, flag: str, options: LogOptions) -> float | None:
    """Returns a date in seconds since 1970. Other times choose a period within the range."""
    text = str(given).strip()
    if kind_of(text) == "date" or (kind_of(text) == "number" and epoch_unit(rough_number(text))):
        now = time.time()
        return _clock(options).time_of(text, flag, now, now)
    return None
