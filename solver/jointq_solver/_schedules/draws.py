"""Judges a schedule for counts on several draws of their customers.

One draw of a day's sheet has a hundred calls in an interval, and a plan for just those would be a
few servers out either way.
"""

from dataclasses import replace

from jointq_solver._traffic.log import drawn_log

from .cautions import ENOUGH_SAMPLES
from .judge import Judge

#: As many draws are taken as have this many customers together, but no more than the most. With
#: those, chance moves an interval's service level less than one server does.
_CUSTOMERS, _MOST_DRAWS = 150_000, 50


def on_draws(judge: Judge, growth: float, seed: int) -> Judge:
    """Returns a judge whose own log has just the counts and means, for Erlang C and the loads."""
    counted, layout, customers = judge.layout.log.counted, judge.layout, judge.customers
    assert counted is not None
    # A plan follows the count of an interval that is seen seldom, but the next will differ.
    if len(judge.cycles) < ENOUGH_SAMPLES and 2 * counted.step >= layout.every:
        counted = counted.as_forecast()
    count = min(max(_CUSTOMERS // len(layout.log.times), 1), _MOST_DRAWS)
    customers.admit_copies(growth * (count + 1))
    logs = (
        replace(drawn_log(counted, seed, number, growth, exact=not number), names=layout.log.names)
        for number in range(count + 1)
    )
    (customers, layout), *draws = (
        (customers.with_log(log, number), layout.with_log(log)) for number, log in enumerate(logs)
    )
    return replace(judge, customers=customers, layout=layout, draws=draws)
