"""What the whole log shows is said, and following that advice gives the right trace."""

import gzip
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from jointq_client import FileError
from tests.client.files.logs.advice import keywords
from tests.client.files.logs.histories import assert_same, date, history, log

HEADER, ROW = "time,service", "{arrival_iso},{service:.4f}"
NIGHT = history(600, mean=40)


def advice(trace, pattern):
    return keywords(re.search(pattern, "\n".join(trace.notes))[0])


def test_the_end_of_summer_time_is_named_and_a_zone_settles_it(read):
    def row(r):
        moment = datetime(2025, 10, 25, 23, tzinfo=UTC) + timedelta(seconds=r.arrival)
        return f"{moment.astimezone(ZoneInfo('Europe/Paris')):%Y-%m-%d %H:%M:%S.%f},{r.service:.4f}"

    text = log(HEADER, row, NIGHT)
    trace = read(text, **advice(read(text), r"--zone \w+/\w+"))
    assert_same(trace, NIGHT)
    assert trace.zone == "Europe/Paris"
    assert trace.origin == pytest.approx(1761433200 + NIGHT[0].arrival, abs=1e-3)


def test_a_clock_that_is_set_back_half_a_minute_is_named(read):
    requests = history(600)
    text = log(HEADER, lambda r: f"{date(r.arrival - 30 * (r.number >= 400))},0.4", requests)
    assert "change of clock" in "\n".join(read(text).notes)
    kept = read(text, **advice(read(text), r"--until \S+\d"))
    assert 250 < len(kept.times) <= 400
    np.testing.assert_allclose(
        kept.times,
        [r.arrival - requests[0].arrival for r in requests[: len(kept.times)]],
        atol=1e-3,
    )


def test_the_row_of_a_request_that_holds_most_of_the_work_is_named(read):
    text = log(HEADER, lambda r: f"{date(r.arrival)},{9e4 if r.number == 70 else 1}", NIGHT)
    assert "on line 72 of" in "\n".join(read(text).notes)


def test_paths_of_one_row_each_make_no_classes_of_one_row(read):
    words = ["".join(np.random.default_rng(n).choice(list("ghijklmn"), 9)) for n in range(2000)]
    line = '::1 - - [{}] "GET /{} HTTP/1.1" 200 5 "-" "-" 0.100'
    stamp = "%d/%b/%Y:%H:%M:%S.%f +0000"
    text = log(
        "",
        lambda r: line.format(date(r.end, stamp), words[r.number] if r.number % 3 else "home"),
        history(2000),
    )
    assert set(read(text, no_wait=True).classes) == {"/home", "other"}


def office(days=4):
    """From 09:00 to 17:00, at a load of 0.5."""
    rng = np.random.default_rng(0)
    times = np.sort(86400 * rng.integers(days, size=960 * days) + rng.uniform(0, 28800, 960 * days))
    return "\n".join([HEADER, *(f"{date(time)},15" for time in times)])


def test_closed_hours_are_said_with_the_load_while_open(read):
    trace = read(office())
    assert "While open the load is 0.5," in "\n".join(trace.notes)
    trace = read(office(), **advice(trace, r"--from \S+ --until \S+ --each-day"))
    assert trace.services.sum() / trace.times[-1] == pytest.approx(0.5, rel=0.01)


def test_hours_of_one_day_among_many_say_how_to_take_every_day(read):
    trace = read(office(), since="09:00", until="17:00")
    assert len(trace.times) < 1100
    trace = read(office(), since="09:00", until="17:00", **advice(trace, "--each-day"))
    assert len(trace.times) == 4 * 960


@pytest.mark.parametrize(
    ("piece", "reason"),
    [(b"x", "line is longer than the limit"), (b"\n", "limit"), (b"1,1\n", "the limit is")],
)
def test_a_small_gzip_of_a_huge_file_is_refused_at_a_stated_limit(piece, reason, read):
    with pytest.raises(FileError, match=reason):
        read(gzip.compress(b"time,service\n") + gzip.compress(piece * (1 << 20)) * 512)
