"""How the periods of a log are named."""

from datetime import datetime

import pytest

from jointq_client._timeline import NO_CLOCK, Timeline

NEAR_MIDNIGHT = datetime(2024, 12, 31, 23, 30, 0, 250_000)
DATED, DAILY = Timeline(NEAR_MIDNIGHT, has_dates=True), Timeline(NEAR_MIDNIGHT)


@pytest.mark.parametrize(
    ("timeline", "start", "end", "expected"),
    [
        (NO_CLOCK, 151_200, 302_400, "1d 18h to 3d 12h"),
        (NO_CLOCK, 0, 3599.7, "0s to 1h"),
        (NO_CLOCK, 59.5, 60.25, "59.5s to 1min 0.25s"),
        (DATED, 0, 900, "2024-12-31 23:30:00 to 23:45:00"),
        (DATED, 900, 1800, "2024-12-31 23:45:00 to 2025-01-01 00:00:00"),
        (DATED, 0, 0.5, "2024-12-31 23:30:00.250 to 23:30:00.750"),
        (DAILY, 900, 2700, "23:45:00 to 00:15:00"),
    ],
)
def test_a_span(timeline, start, end, expected):
    assert timeline.span(start, end) == expected
