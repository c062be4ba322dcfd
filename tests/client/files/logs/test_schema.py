"""A schema says how a log is read, so that nothing is guessed."""

import pytest

from jointq_client import FileError, RequestError
from tests.client.files.logs.histories import assert_same, history, log

FAST = history(100, servers=50, load=0.05, least_gap=0.004)


@pytest.fixture
def schema(tmp_path):
    def write(text):
        (path := tmp_path / "schema.yaml").write_text(text)
        return path

    return write


def test_a_layout_needs_no_python(read, schema):
    text = log("", "<{end_iso}> {latency_us:.0f} job/a\n<{end_iso}> 7 ping", FAST, by="end")
    layout = schema(
        "line: <$done> $took $what\n"
        "end: done\n"
        "service: {column: took, unit: us}\n"
        "leave_out:\n  - {when: {what: ping}, why: of pings}\n"
    )
    trace = read(text, schema=layout)
    assert_same(trace, FAST)
    assert "Left out 100 rows of pings." in trace.notes


def test_a_column_that_appears_later_changes_nothing(read, tmp_path):
    saved = tmp_path / "saved.yaml"
    read(log("time,took_ms", "{arrival_iso},{latency_ms}", FAST), no_wait=True, write_schema=saved)
    assert "# From its arrival to its end" in saved.read_text()
    later = log("service,class,time,took_ms", "9,a,{arrival_iso},{latency_ms}", FAST)
    trace = read(later, schema=saved, no_wait=True)
    assert_same(trace, FAST)
    assert trace.classes is None


def test_a_column_that_has_gone_is_refused_by_name(read, schema):
    with pytest.raises(FileError, match="no column is called 'took'"):
        read("time,service\n1,2\n", schema=schema("time: time\nservice: took\n"))


def test_the_columns_are_decided_on_the_rows_that_are_kept(read):
    noise = '{"kind":"gc","time":"soon","service":"jvm"}\n' * 3000
    text = log("", '{{"kind":"job","time":"{arrival_iso}","service":{service}}}', FAST)
    assert_same(read(noise + text, where=["kind=job"]), FAST)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("time: time\nservise: took\n", "line 2.*Is it 'service'"),
        ("time: {column: time, unit: fortnight}\n", "unit must be one of"),
        ("time: time\nleave_out:\n  - when: {a: '('}\n", "line 3.*regular expression"),
        ("- time\n", "must be a set of keys"),
    ],
)
def test_a_wrong_schema_is_refused_with_its_cause(text, reason, read, schema):
    with pytest.raises(FileError, match=reason):
        read("time,service\n1,2\n", schema=schema(text))


def test_a_schema_is_never_written_over_the_log(read, tmp_path):
    with pytest.raises(RequestError, match="overwrite a log"):
        read("time,service\n1,2\n2,2\n", write_schema=tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text().startswith("time,service")
