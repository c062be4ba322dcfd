"""Plans from some weeks of a bank's real call counts, judged on others by a separate replay."""

from functools import cache

import numpy as np
import pytest

import jointq_solver as jq
from tests.models import third_party_file
from tests.staffing import counts_in_time, erlang_c_servers

pytestmark = pytest.mark.slow

DAY, WEEK = 86400, 7 * 86400


@cache
def calls():
    """Each comes at random in its five minutes, and takes a lognormal time of mean 240 s."""
    rows = [row.split(",") for row in third_party_file("calls/bank.csv").read_text().splitlines()]
    starts, counts = zip(*rows[1:], strict=True)
    seconds = np.array(starts, "datetime64[s]") - np.datetime64("2003-03-03")
    rng, times = np.random.default_rng(0), np.repeat(seconds.astype(float), list(map(int, counts)))
    times = np.sort(times + rng.uniform(0, 300, len(times)))
    return times, rng.lognormal(np.log(240) - 0.8**2 / 2, 0.8, len(times))


def weeks(first, last):
    """The data skip two weeks of the calendar, which are not counted."""
    times, services = calls()
    rows = np.isin(times // WEEK, np.unique(times // WEEK)[first - 1 : last])
    assert len(np.unique(times[rows] // DAY)) == 5 * (last - first + 1)
    return times[rows], services[rows]


def share_in_time(log, servers):
    """The last shift stays on to finish the line."""
    last = int(np.flatnonzero(servers)[-1])
    in_time, came = counts_in_time(*log, servers[:last] + [servers[last]] * (48 - last))
    return in_time.sum() / came.sum()


def erlang_c_plan(times, services):
    days, half_hours = len(np.unique(times // DAY)), times % DAY // 1800
    works = (services[half_hours == k] for k in range(48))
    return [len(w) and erlang_c_servers(len(w) / days / 1800, w.mean()) for w in works]


# The expected shares are those of a separate, simpler planner on other draws.
@pytest.mark.parametrize(
    ("seen", "unseen", "by_erlang_c", "by_replay"),
    [((1, 2), (3, 4), 0.70, 0.90), ((1, 4), (5, 8), 0.88, 0.95), ((5, 8), (1, 4), 0.24, 0.46)],
)
def test_a_plan_beats_erlang_c_on_unseen_weeks(seen, unseen, by_erlang_c, by_replay):
    plan = jq.schedule(weeks(*seen), "wait.p80<=20")
    servers, textbook = [i.servers for i in plan.intervals], erlang_c_plan(*weeks(*seen))
    share, rival = (share_in_time(weeks(*unseen), each) for each in (servers, textbook))
    extra, saving = sum(servers) / sum(textbook) - 1, 1 - plan.server_hours / plan.flat_server_hours
    busier = len(weeks(*unseen)[0]) / len(weeks(*seen)[0]) - 1
    print(
        f"Weeks {seen} for {unseen}: Erlang C {rival:.1%}, replay {share:.1%} with {extra:.1%} "
        f"more hours; {saving:.0%} saved, and room for {plan.headroom:.0%} more traffic, "
        f"where {busier:+.0%} came"
    )
    assert extra <= 0.11
    assert share > rival
    if by_replay >= 0.8:
        assert (rival, share) == pytest.approx((by_erlang_c, by_replay), abs=0.03)
    else:
        # The traffic is beyond the room for growth that the plan claims, and it fails.
        assert busier > plan.headroom
        assert share < 0.8
