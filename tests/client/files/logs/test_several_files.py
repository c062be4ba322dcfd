"""Rotated logs, of which some are too short to show how they should be read."""

import gzip
import os

import pytest

from jointq_client import read_trace
from tests.client.files.logs.histories import assert_same, history, log

REQUESTS = history(150, load=0.8, least_gap=0.004)


def written(folder, texts):
    paths = [folder / f"log.{number}.gz" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(gzip.compress(text.encode()))
    return paths


@pytest.mark.parametrize("cut", [5, 25, -5])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("arrival,end,service", "{arrival_iso},{end_iso},{service_ms}"),
        ("timestamp,wait_ms,service_ms", "{end_iso},{wait_ms},{service_ms}"),
        ("timestamp,wait,duration", "{arrival_iso},{wait},{service}"),
    ],
    ids=["unit", "stamp", "role"],
)
def test_a_short_file_is_read_as_the_long_one_is(tmp_path, header, row, cut):
    texts = [log(header, row, part) for part in (REQUESTS[:cut], REQUESTS[cut:])]
    assert_same(read_trace(written(tmp_path, texts), servers=2), REQUESTS)


def test_a_field_of_no_account_does_not_set_a_file_apart(tmp_path):
    row = '{{"arrival":"{arrival_iso}","end":"{end_iso}","service":{service_ms}'
    texts = [log("", row + "}}", REQUESTS[:5]), log("", row + ',"host":"a"}}', REQUESTS[5:])]
    assert_same(read_trace(written(tmp_path, texts), servers=2), REQUESTS)


def test_files_that_prove_different_units_keep_them(tmp_path):
    texts = [
        log("arrival,end,service", "{arrival_iso},{end_iso},{service}", REQUESTS[:70]),
        log("arrival,end,service", "{arrival_iso},{end_iso},{service_ms}", REQUESTS[70:]),
    ]
    assert_same(read_trace(written(tmp_path, texts), servers=2), REQUESTS)


def test_there_may_be_more_files_than_can_be_open_at_once(tmp_path):
    resource = pytest.importorskip("resource")
    parts = [REQUESTS[at : at + 3] for at in range(0, 150, 3)]
    paths = written(tmp_path, [log("time,service", "{arrival},{service}", own) for own in parts])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 25, limits[1]))
    try:
        trace = read_trace(paths)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert_same(trace, REQUESTS)
