"""Tells a sheet, whose rows count the customers of an interval, from a log of single ones."""

import numpy as np

from jointq_client._files.logs.clock import regular_interval
from jointq_client._files.logs.deciding.roles import Roles, stamp_field
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import HANDLING, heading
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.values.stamps import interval_starts
from jointq_client._notices import warning
from jointq_client._wording import quoted

#: The words of a heading over a number of customers. The first set counts them all, and is best.
_OFFERED = {"offered", "received", "arrivals", "incoming", "inbound", "presented", "nco"}
_CUSTOMERS = {"calls", "contacts", "chats", "tickets", "interactions", "volume", "forecast"}
_CUSTOMERS |= {"anrufe", "appels", "llamadas", "chiamate", "chamadas"}
_SERVED = {"answered", "handled", "served", "completed", "nch"}
_LOST = {"abandoned", "abandons", "lost"}
_FILLERS = {"total", "number", "num", "no", "of", "count", "call", "actual", "acd", "requests"}
_INTERVAL = {"interval", "period", "slot", "timeslot", "intervall", "intervalle", "intervalo"}
_MEAN = {"avg", "average", "mean", "aht", "att"}
#: Seconds. A timer may well start single requests more often, but seldom beside a count.
_SHORTEST_STEP = 60
_FEWEST_INTERVALS = 3


def show_interval_starts(sample: Sample, roles: Roles) -> None:
    """Lets a column of intervals such as 08:00-08:30 be judged as the times at which they start."""
    if "count" not in roles and not _count_columns(sample, roles):
        return
    for name in sample.headings:
        own = heading(name)
        if own.hint in ("stamp", "time") or _INTERVAL.intersection(own.words):
            cells = sample.block.column(name)
            if (starts := interval_starts(cells)) is not cells:
                sample.replace(name, starts)


def take_counts(sample: Sample, roles: Roles, options: LogOptions) -> None:
    """Takes the columns of intervals and counts, if this is a sheet."""
    if roles.is_declared:
        return
    counts = roles.columns.get("count") or _count_columns(sample, roles)
    time = _time_column(sample, roles)
    if not counts or time is None:
        return
    if "count" not in roles:
        if not _is_sheet(sample, roles, time, options):
            return
        roles.columns["count"] = counts
        if len(counts) == 1 and _SERVED.intersection(heading(counts[0]).words):
            text = (
                f"{quoted(counts[0])} seems to count only those who were served. Those who hung up "
                "are demand too, so export the calls offered."
            )
            roles.warnings.append(warning("sheet_counts_only_served", text, column=counts[0]))
    if time not in (roles.get("time"), roles.get("end")):
        roles.take("time", time)
        roles.notes[:] = [note for note in roles.notes if "--time-column" not in note]
    # Any other moment in a row is its interval's, and says nothing of how long a customer stayed.
    for role in {"start", "end"} - roles.named if "time" in roles else ():
        roles.columns.pop(role, None)


def _time_column(sample: Sample, roles: Roles) -> str | None:
    """In a log, "Offered" or "Answered" would be a moment, so the guess may need correcting."""
    time = roles.get("time")
    if "time" in roles.named or (time and _holds_moments(sample, time)):
        return time
    for name in sample.headings:
        is_apt = heading(name).purpose == "stamp" or _INTERVAL.intersection(heading(name).words)
        if is_apt and _holds_moments(sample, name) and not roles.is_taken(name):
            return name
    return time or roles.get("end")


def _holds_moments(sample: Sample, name: str) -> bool:
    return sample.kind(name) in ("clock", "date", "epoch") and not sample.holds_days(name)


def _count_columns(sample: Sample, roles: Roles) -> list[str]:
    """Returns the column of all customers, or else those of the served and the lost."""
    named = {name for role in roles.named for name in roles.columns.get(role, ())}
    allowed = _OFFERED | _CUSTOMERS | _SERVED | _LOST | _FILLERS
    found: dict[str, list[str]] = {"offered": [], "all": [], "served": [], "lost": []}
    for name in sample.headings:
        own, words = heading(name), set(heading(name).words)
        is_count = own.purpose == "count" or (words <= allowed and words - _FILLERS)
        if (
            is_count
            and sample.kind(name) == "number"
            and not (own.unit or name in named or "%" in name)
        ):
            kinds = {"lost": _LOST, "served": _SERVED, "offered": _OFFERED, "all": words}
            found[next(kind for kind in kinds if kinds[kind] & words)].append(name)
    served = found["served"][:1] and found["served"][:1] + found["lost"][:1]
    return found["offered"][:1] or found["all"][:1] or served


def _is_sheet(sample: Sample, roles: Roles, time: str, options: LogOptions) -> bool:
    """Returns whether the rows are regular, and give no duration that is one customer's own."""
    duration = roles.get("service") or roles.get("latency")
    words = set(heading(duration).words) if duration else set()
    if options.no_spread or (duration and words.isdisjoint(_MEAN | HANDLING)):
        return False
    rows = sample.rows(options.date_order)
    stamps = stamp_field(sample, "time", time, None, options).stamps(sample.block, rows)
    times = (stamps.seconds + stamps.fractions)[~rows.bad]
    if len(np.unique(times)) < _FEWEST_INTERVALS:
        return False
    step = regular_interval(times) or 0
    # A log of single calls may have a clock in whole minutes, and a handle time for each.
    is_each_once = len(np.unique(times)) == len(times) or step > _SHORTEST_STEP
    if step and not words.isdisjoint(_MEAN):
        return True
    return step >= _SHORTEST_STEP and (is_each_once or not duration)
