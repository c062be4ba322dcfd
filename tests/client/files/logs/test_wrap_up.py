"""Wrap-up keeps an agent busy, so it is service."""

import shlex

import pytest

from jointq_client import FileError, RequestError

CALLS = "Arrival,Talk time,Wrap-up\n0,180,20\n900,60,\n1800,100,7\n"


@pytest.mark.parametrize(
    ("options", "services"),
    [
        ({}, [200, 60, 107]),
        ({"wrap_up": 0}, [180, 60, 100]),
        ({"wrap_up": "1min"}, [240, 120, 160]),
        ({"wrap_up": "wrap-up", "service_column": "Talk time"}, [200, 60, 107]),
        ({"service": "'Talk time' + 1", "wrap_up": 2}, [183, 63, 103]),
        ({"service_unit": "min"}, [12000, 3600, 6420]),
    ],
)
def test_wrap_up_is_added_and_a_schema_remembers_it(read, tmp_path, options, services):
    schema = tmp_path / "schema.yaml"
    trace = read(CALLS, write_schema=schema, **options)
    assert trace.services.tolist() == read(CALLS, schema=schema).services.tolist() == services
    assert not any("is also busy" in note for note in trace.notes)


@pytest.mark.parametrize("header", ["Handle time,Wrap-up", "Talk time,Wrap-up code"])
def test_it_is_not_added_to_a_handle_time_and_a_code_is_none(read, header):
    assert read(f"Arrival,{header}\n0,180,20\n900,60,3\n").services.tolist() == [180, 60]


def test_beside_a_chosen_column_it_is_only_advised(read):
    trace = read(CALLS, service_column="Talk time")
    assert trace.services.tolist() == [180, 60, 100]
    (advice,) = (note for note in trace.notes if "--wrap-up" in note)
    (column,) = shlex.split(advice.partition("--wrap-up ")[2].removesuffix("."))
    assert read(CALLS, service_column="Talk time", wrap_up=column).services[0] == 200


@pytest.mark.parametrize(
    "text", ["arrival,latency\n0,100\n50,140\n", "end,latency\n100,100\n190,140\n"]
)
def test_waiting_for_a_wrap_up_is_not_taken_for_talk(read, text):
    """One agent talks until 100 and wraps up until 130, so the second call has 60 s of talk."""
    trace = read(text, servers=1, wrap_up=30)
    assert (trace.times.tolist(), trace.services.tolist()) == ([0, 50], [130, 90])


def test_bad_wrap_ups_are_refused(read):
    with pytest.raises(FileError, match=r"line 4.*'soon'"):
        read(CALLS.replace(",7", ",soon"))
    with pytest.raises(FileError, match="no column is called 'ACW'"):
        read(CALLS, wrap_up="ACW")
    with pytest.raises(RequestError, match="--wrap-up takes a time from 0"):
        read(CALLS, wrap_up=-5)


def test_those_who_hung_up_get_the_talk_and_wrap_up_of_the_others(read):
    text = "Arrival,Queue time,Talk time,ACW,Abandoned\n0,0,180,20,N\n60,45,0,-,Y\n90,9,150,50,N\n"
    trace = read(text)
    assert (trace.services.tolist(), trace.waits.tolist()) == ([200, 200, 200], [0, 45, 9])
