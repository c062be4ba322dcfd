"""The optional columns of a trace are checked, and stay with their rows."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._traffic.log import checked_log

ROWS = {"times": [7.0, 5.0, 6.0], "services": 1.0}


def test_details_are_sorted_with_the_times():
    trace = jq.Trace(
        **ROWS,
        abandoned=[True, False, False],
        waits=[np.nan, 0, 0.5],
        ends=[9, 6, 7.5],
        served_by=["", "b", "a"],
        origin=1000,
        zone="Europe/Paris",
    )
    details = checked_log(trace, jq.Limits()).details
    assert details.abandoned.tolist() == [False, False, True]
    np.testing.assert_array_equal(details.waits, [0, 0.5, np.nan])
    assert details.latencies.tolist() == [1, 1.5, 2]
    assert (details.served_by.tolist(), details.server_names) == ([1, 0, -1], ("a", "b"))
    assert details.origin == 1005
    assert details.zone.utcoffset(datetime(2025, 7, 1)) == timedelta(hours=2)


def test_dates_give_the_origin():
    times = np.array(["1970-01-02T00:00:01", "1970-01-02"], "datetime64[ms]")
    trace = jq.Trace(times, 1, ends=times + np.timedelta64(250, "ms"))
    details = checked_log(trace, jq.Limits()).details
    assert (details.origin, details.latencies.tolist()) == (86400, [0.25, 0.25])


@pytest.mark.parametrize(
    ("columns", "field"),
    [
        ({"abandoned": [True]}, "abandoned"),
        ({"abandoned": [0, 2, 1]}, "abandoned[1]"),
        ({"waits": [0, 0, -1]}, "waits[2]"),
        ({"waits": [0, np.inf, 0]}, "waits[1]"),
        ({"waits": [0, 3, 0], "ends": [8, 6, 7]}, "waits[1]"),
        ({"ends": [8, 4, 7]}, "ends[1]"),
        ({"served_by": "abc"}, "served_by"),
        ({"origin": np.nan}, "origin"),
        ({"zone": "Paris"}, "zone"),
    ],
)
def test_a_bad_column_is_named(columns, field):
    with pytest.raises(jq.InvalidInputError) as caught:
        checked_log(jq.Trace(**ROWS, **columns), jq.Limits())
    assert caught.value.violations[0].field == field


def test_a_trace_stands_for_the_columns_of_a_fit():
    times = np.random.default_rng(0).exponential(1, 200).cumsum()
    whole = jq.fit(jq.Trace(times, 0.5, ends=times + 0.5), phases=1)
    assert whole.report.utilization == jq.fit(times, 0.5, phases=1).report.utilization
    for arguments in [(times,), (jq.Trace(times, 0.5), 0.5)]:
        with pytest.raises(jq.InvalidInputError, match="services"):
            jq.fit(*arguments)
