"""A language model's log: its counts of tokens and its first tokens, under their usual names."""

import pytest

from jointq_client import FileError, RequestError

ROWS = "10,100,20,0.25,2\n11,300,1,0.5,0.5\n"


@pytest.mark.parametrize(
    "names",
    [
        "input_tokens,output_tokens,ttft",
        "prompt_tokens,completion_tokens,time_to_first_token",
        "ContextTokens,GeneratedTokens,first_token_latency",
        "Request tokens,Response tokens,TTFT (s)",
        "usage.prompt_tokens,usage.completion_tokens,first_token_time",
        "input_length,output_length,first_token",
    ],
)
def test_the_usual_names(read, names):
    trace = read(f"time,{names},latency\n{ROWS}", tokens=None)
    assert (trace.input_tokens.tolist(), trace.output_tokens.tolist()) == ([100, 300], [20, 1])
    assert (trace.first_tokens.tolist(), trace.ends.tolist()) == ([0.25, 1.5], [2, 1.5])


@pytest.mark.parametrize(
    "text",
    [
        "arrival,first_token,end,isl,osl\n10,10.25,12,100,20\n11,11.5,11.5,300,1",
        "end,latency_ms,ttft_ms,isl,osl\n11.5,500,500,300,1\n12,2000,250,100,20",
        "end,latency,first_token_at,isl,osl\n2026-01-01T10:00:12Z,2,2026-01-01T10:00:10.25Z,100,20\n"
        "2026-01-01T10:00:11.5Z,0.5,2026-01-01T10:00:11.5Z,300,1",
        "arrival,queue_time,inference_time,ttft,isl,osl\n10,0.125,1.875,0.25,100,20\n"
        "11,0,0.5,0.5,300,1",
        '{"input_toks": 100, "output_toks": 20, "arrival_time": 1767261601, "queued_ts": 10, '
        '"first_token_ts": 10.25, "last_token_ts": 12}\n'
        '{"input_toks": 300, "output_toks": 1, "arrival_time": 1767261609, "queued_ts": 11, '
        '"first_token_ts": 11.5, "last_token_ts": 11.5}',
    ],
)
def test_moments_and_durations_agree_and_a_schema_keeps_them(read, text, tmp_path):
    schema = tmp_path / "schema.yaml"
    for options in ({"tokens": True, "write_schema": schema}, {"schema": schema}):
        trace = read(text + "\n", **options)
        assert trace.input_tokens.tolist() == [100, 300]
        assert (trace.first_tokens.tolist(), trace.ends.tolist()) == ([0.25, 1.5], [2, 1.5])


def test_counts_alone(read):
    trace = read("time,input_length,output_length\n1,5,6\n2,7,8\n", tokens=None)
    assert (trace.output_tokens.tolist(), trace.ends) == ([6, 8], None)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("input_tokens,output_tokens,x,latency", {}),
        ("input_tokens,output_tokens,x,latency", {"tokens": None, "service": "0.1*output_tokens"}),
        ("input_tokens,output_tokens,x,service", {"tokens": None}),
        ("input_length,output_length,x,latency", {"tokens": None}),
    ],
)
def test_other_logs_are_read_as_before(read, names, options):
    assert read(f"time,{names}\n{ROWS}", **options).input_tokens is None


def test_a_lost_request_gets_the_counts_of_another(read):
    text = "time,isl,osl,latency,outcome\n1,5,6,2,ok\n2,7,,1,gone\n"
    trace = read(text, tokens=True, abandoned_column="outcome=gone")
    assert (trace.input_tokens.tolist(), trace.output_tokens.tolist()) == ([5, 7], [6, 6])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,isl,osl\n1,5,6\n2,7.5,8\n", "line 3.*not a whole number"),
        ("time,isl,osl\n1,5,6\n2,7,\n", "line 3.*empty"),
        ("time,isl,made,latency\n1,5,6,1\n", "--output-tokens-column"),
        ("time,isl,osl,ttft,latency_ms\n1,5,6,80,900\n", "as in ttft_ms"),
        ("isl,osl,rate,itl_ms\n5,6,1,9\n", "a load test's table"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises((FileError, RequestError), match=cause):
        read(text, tokens=True)
