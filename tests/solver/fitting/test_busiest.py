"""A fit of the busiest period is the fit of just its rows."""

from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq

#: One a second for 1,000 s. From 200 s, four a second for 50 s; from 600 s, 100 s of heavy ones.
TIMES = np.sort(np.append(np.arange(1000.0), 200.1 + np.arange(150) / 3))
IS_HEAVY = (TIMES >= 600) & (TIMES < 700)
SERVICES = np.where(IS_HEAVY, 0.8, 0.1)
CLASSES = np.where(TIMES < 100, "early", "usual")


@pytest.mark.parametrize("as_dates", [False, True])
def test_it_is_the_period_with_the_most_work_and_not_the_most_arrivals(as_dates):
    times = np.datetime64("2025-03-03") + (1e3 * TIMES).astype("m8[ms]") if as_dates else TIMES + 7
    order = np.random.default_rng(0).permutation(len(times))
    fit = jq.fit(times[order], SERVICES[order], CLASSES[order], busiest=100, phases=1)
    assert (fit.report.start, fit.report.customers) == (600, 100)
    assert fit.report.utilization == pytest.approx(0.8)
    assert [entry.name for entry in fit.model.classes] == ["usual"]
    alone = jq.fit(times[IS_HEAVY], SERVICES[IS_HEAVY], CLASSES[IS_HEAVY], phases=1)
    assert replace(fit.report, start=0) == alone.report
    assert fit.notices[-1].code == "busiest_period"


def test_a_period_longer_than_the_log_is_the_whole_log():
    assert jq.fit(TIMES, 0.1, busiest=1e6, phases=1).report.customers == len(TIMES)


@pytest.mark.parametrize("length", [0, -1, np.nan, np.inf, "1h", True, 2])
def test_a_length_that_holds_no_fit_is_refused(length):
    with pytest.raises(jq.InvalidInputError) as caught:
        jq.fit(TIMES, SERVICES, busiest=length)
    assert [fault.field for fault in caught.value.violations] == ["busiest"]
