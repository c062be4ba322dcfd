"""The fast handling of whole columns, against the plain way."""

import numpy as np
import pytest

from jointq_client._files.logs.cells import Text
from jointq_client._files.logs.columns import Growing
from jointq_client._files.logs.requests import Requests


@pytest.mark.parametrize("shortest", [0, 9])
@pytest.mark.parametrize("literal", [b" ", b'" ', b'] "', b" a=", b"aa", "é]".encode()])
def test_a_literal_is_found_where_python_finds_it(literal, shortest):
    rng = np.random.default_rng(0)
    lines = [
        "".join(rng.choice(list('a "]=é'), length)).encode()
        for length in rng.integers(shortest, 700, 300)
    ] + [b"a" * shortest] * 3
    data = b"\n".join(lines) + b"\n"
    text = Text(data)
    assert [data[a:b] for a, b in zip(text.starts, text.ends, strict=True)] == lines
    starts = text.starts + rng.integers(0, text.ends - text.starts + 3)
    stops = text.ends - rng.integers(0, text.ends - text.starts + 1) // 2
    found = (data.find(literal, start) for start in starts.tolist())
    expected = [stop if at < 0 else min(at, stop) for at, stop in zip(found, stops, strict=True)]
    assert text.find(literal, starts, stops).tolist() == expected


@pytest.mark.parametrize("disorder", [0, 50, 1e4, 1e6])
def test_a_long_log_is_sorted_stably_however_far_its_rows_stray(disorder):
    rows = np.arange(200_000)
    times = np.round((rows + disorder * np.random.default_rng(0).random(len(rows))) / 3)
    order, durations = np.argsort(times, kind="stable"), rows.astype(float)
    requests = Requests(times.copy(), False, durations, durations, rows.astype(np.int32))
    requests.sort()
    assert np.array_equal(requests.times, times[order])
    for column in (requests.latencies, requests.services, requests.classes):
        assert np.array_equal(column, order)


def test_a_column_keeps_its_values_and_their_type_as_it_grows():
    column, values = Growing(), np.arange(1_200_000, dtype=np.int32)
    for part in np.split(values, [0, 5, 65_536, 65_536, 900_000]):
        column.extend(part)
    assert column.values.dtype == np.int32
    assert np.array_equal(column.values, values)
