"""A histogram from Prometheus or a saved reply. The truth is the made-up requests themselves."""

import json
import threading

import numpy as np
import pytest

from jointq_client import FileError, RequestError, read_trace
from tests import metered
from tests.client.files.logs.small_prometheus import reply, serving
from tests.metered import METRIC, MIDNIGHT, fleet_series, scraped

HOUR = 3600
TIMES, TAKEN = metered.requests(3, HOUR, trough=0.3)
ENDS = TIMES + TAKEN
SCRAPES = np.arange(0, HOUR + 1, 15.0)
ONE_POD = scraped(ENDS, TAKEN, SCRAPES, pod="a")
TRUTH = np.diff(metered.totals(ENDS, TAKEN, SCRAPES[::4]), axis=0)
THE_HOUR = {"metric": METRIC, "until": "2026-03-02T01:00:00", "range": "1h", "step": 60}
FLAGS = [word for name, value in THE_HOUR.items() for word in (f"--{name}", value)]


@pytest.fixture
def prometheus():
    with serving() as state:
        state.series = ONE_POD
        yield state


@pytest.fixture
def fetch(prometheus):
    def fetch(series=ONE_POD, **options):
        prometheus.series = series
        return read_trace(**{"prometheus": prometheus.url, **THE_HOUR, **options})

    return fetch


def saved(series=ONE_POD, step=60, query='{__name__=~".+"}', start=0, end=HOUR):
    return json.dumps(reply(series, query, MIDNIGHT + start, MIDNIGHT + end, step))


def table(counts):
    buckets = np.reshape(counts.buckets, (len(counts.starts), -1))
    return np.column_stack([counts.customers, counts.latency_sums, buckets])


def said(trace, words):
    return any(words in note for note in trace.notes)


def test_a_server_and_its_saved_reply_give_each_minutes_count_sum_and_buckets(fetch, read):
    for trace in (fetch(), read(saved()), read(saved(step=15), step="1min")):
        assert table(trace.counts) == pytest.approx(TRUTH)
        assert (trace.counts.origin, trace.counts.step) == (MIDNIGHT, 60)
        assert trace.counts.bounds == metered.BOUNDS.tolist()
        assert len(trace.notes) == 1


def test_replies_may_be_split_by_part_or_by_time_and_laid_out_by_any_tool(tmp_path):
    for at, part in enumerate(("bucket", "sum")):
        for start, end in ((0, 1800), (1800, HOUR)):
            document = json.loads(saved(query=f'{{__name__=~".*{part}"}}', start=start, end=end))
            text = json.dumps(document, indent=2, sort_keys=True)
            if start:
                backwards = json.loads(
                    json.dumps(document), object_pairs_hook=lambda pairs: dict(pairs[::-1])
                )
                text = json.dumps(backwards)
            (tmp_path / f"{part}{start}").write_text(text, encoding=("utf-16", "utf-8-sig")[at])
    assert table(read_trace(sorted(tmp_path.iterdir())).counts) == pytest.approx(TRUTH)


def test_pods_are_added_up_as_they_come_go_and_restart(fetch, read):
    def pod(name, rows, start, end):
        rows = rows & (start < ENDS) & (end >= ENDS)
        return scraped(
            ENDS[rows], TAKEN[rows], SCRAPES[(start < SCRAPES) & (end >= SCRAPES)], pod=name
        )

    is_bs = (np.arange(len(ENDS)) % 2 == 0) & (ENDS > 1200) & (ENDS <= 2400)
    restarted = zip(pod("a", ~is_bs, -1, 600), pod("a", ~is_bs, 600, HOUR), strict=True)
    series = [(a[0], np.append(a[1], b[1]), np.append(a[2], b[2])) for a, b in restarted]
    series += pod("b", is_bs, 1200, 2400)
    for trace in (fetch(series), read(saved(series))):
        assert table(trace.counts) == pytest.approx(TRUTH)
        assert said(trace, "reset 1 time")
    assert fetch(series).counts.servers == [1] * 20 + [2] * 20 + [1] * 20


def test_a_restart_is_seen_though_the_count_has_passed_its_old_value(read):
    ends, moments = np.array([10.0, 70, 80]), np.array([0.0, 60, 120])
    before, after = (
        scraped(ends[:1], np.array([0.001]), moments),
        scraped(ends[1:], np.ones(2), moments),
    )
    series = [
        (a[0], a[1], np.append(a[2][:2], b[2][2])) for a, b in zip(before, after, strict=True)
    ]
    assert read(saved(series, end=120)).counts.customers == [1, 2]


def test_requests_in_a_gap_are_spread_over_it_and_make_no_burst(fetch):
    trace = fetch(scraped(ENDS, TAKEN, SCRAPES[(SCRAPES <= 1200) | (SCRAPES >= 1800)]))
    expected = TRUTH.copy()
    expected[20:30] = TRUTH[20:30].mean(axis=0)
    assert table(trace.counts) == pytest.approx(expected)
    assert said(
        trace, f"{TRUTH[20:30, 0].sum() / TRUTH[:, 0].sum():.0%} of the requests were spread"
    )


def test_an_old_counter_that_comes_into_view_is_no_burst(fetch):
    late = scraped(ENDS, TAKEN, SCRAPES[SCRAPES >= 1800], pod="b")
    expected = TRUTH[:, 0] * np.repeat([1, 2], 30)
    assert fetch(ONE_POD + late).counts.customers == pytest.approx(expected)


def test_a_step_is_no_finer_than_the_scrapes(fetch, read):
    seldom = scraped(ENDS, TAKEN, SCRAPES[::4])
    assert table(fetch(seldom, step=15).counts) == pytest.approx(TRUTH)
    assert said(read(saved(seldom, step=15)), "give that interval as --step")
    advised = read(saved(seldom, step=15), step=60)
    assert table(advised.counts) == pytest.approx(TRUTH)
    assert not said(advised, "--step")


def test_a_long_range_is_fetched_in_parts_that_lose_and_repeat_nothing(fetch):
    moments = np.arange(12_001.0)
    series = [each for each in scraped(ENDS * 3, TAKEN, moments) if "le" not in each[0]]
    counts = fetch(series, until=MIDNIGHT + 12_000, range=12_000, step=1).counts
    expected = np.diff(series[0][2])
    assert counts.customers == expected[expected > 0].tolist()


def test_a_period_keeps_the_quiet_hours_around_it(fetch):
    trace = fetch(since="2026-03-02 00:25", until="2026-03-02 00:35")
    assert len(trace.times) == TRUTH[25:35, 0].sum()
    assert (trace.origin, trace.counts.origin, min(trace.counts.starts)) == (
        MIDNIGHT + 1500,
        MIDNIGHT,
        -1500,
    )


AWKWARD = 'a"} or vector(1) # \\ ü'


@pytest.mark.parametrize(
    "options",
    [
        {"selector": f"route={json.dumps(AWKWARD, ensure_ascii=False)}"},
        {"selector": "{job=api, route!~'/.*'}"},
        {"metric": f"{METRIC}_bucket{{route=`{AWKWARD}`}}"},
        {"where": f"route={AWKWARD}"},
        {"where": "route!=/*"},
    ],
)
def test_label_values_stay_text(fetch, read, options):
    series = scraped(ENDS, TAKEN, SCRAPES, job="api", route=AWKWARD)
    series += scraped(ENDS[::2], TAKEN[::2], SCRAPES, job="api", route="/other")
    for trace in (fetch(series, **options), read(saved(series), **options)):
        assert table(trace.counts) == pytest.approx(TRUTH)


def test_labels_give_classes_and_several_jobs_are_named(fetch):
    series = scraped(ENDS, TAKEN, SCRAPES, job="api") + scraped(
        ENDS[:90], TAKEN[:90], SCRAPES, job="b"
    )
    assert said(fetch(series), "The series of job 'api', 'b' were added up")
    counts = fetch(series, class_column="job").counts
    assert counts.class_names == ["api", "b"]
    assert np.bincount(counts.classes, counts.customers).tolist() == [TRUTH[:, 0].sum(), 90]


def test_only_the_bounds_that_all_pods_have_are_used(fetch):
    fewer = [
        each for each in scraped(ENDS, TAKEN, SCRAPES, pod="b") if each[0].get("le") != "0.005"
    ]
    assert table(fetch(ONE_POD + fewer).counts) == pytest.approx(2 * np.delete(TRUTH, 2, axis=1))


def test_the_unit_is_the_names(read):
    counts = read(saved().replace("_seconds", "_milliseconds")).counts
    assert (counts.bounds[-1], sum(counts.latency_sums)) == pytest.approx(
        (0.01, TRUTH[:, 1].sum() / 1e3)
    )
    assert said(read(saved().replace("_seconds", "")), "was read in seconds")


def test_a_token_is_sent_and_never_shown(fetch, prometheus, tmp_path):
    prometheus.instead = lambda handler: handler.send(401, "no")
    with pytest.raises(FileError, match="Give --prometheus-token-file"):
        fetch()
    with pytest.raises(FileError, match="password was refused") as refusal:
        fetch(prometheus=prometheus.url.replace("//", "//me:hush@"))
    assert "hush" not in str(refusal.value)
    prometheus.instead = None
    (tmp_path / "token").write_text("hush\n")
    fetch(prometheus_token_file=tmp_path / "token")
    sent = [authorization for authorization, _ in prometheus.requests]
    assert sent == [None, "Basic bWU6aHVzaA==", "Bearer hush", "Bearer hush"]


TOO_MANY = {"status": "error", "errorType": "execution", "error": "would load too many samples"}


@pytest.mark.parametrize(
    ("answer", "headers", "words"),
    [
        ((422, TOO_MANY), {}, "too many samples. Choose fewer series"),
        ((200, TOO_MANY), {}, "refused the query: would load"),
        ((502, "Bad gateway"), {}, "HTTP 502: 'Bad gateway'"),
        ((404, ""), {}, "no /api/v1/query_range here"),
        ((200, "<html>Sign in"), {}, "not JSON"),
        ((200, [1]), {}, "not a reply"),
        ((200, "{"), {"Content-Length": 99}, "broke before the reply was whole"),
        ((302, ""), {"Location": "/sign-in"}, "redirects to '/sign-in'"),
    ],
)
def test_a_failure_is_named(fetch, prometheus, answer, headers, words):
    prometheus.instead = lambda handler: handler.send(*answer, **headers)
    with pytest.raises(FileError, match=words):
        fetch()
    assert len(prometheus.requests) == 1


def test_a_silent_server_times_out(fetch, prometheus):
    done = threading.Event()
    prometheus.instead = lambda _: done.wait(60)
    with pytest.raises(FileError, match=r"within 50 ms\. Raise --prometheus-timeout"):
        fetch(prometheus_timeout="50ms")
    done.set()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"metric": "nothing"}, "has no series .*nothing_"),
        ({"metric": "rate(x[5m])"}, "no expression"),
        ({"metric": None}, "needs --metric"),
        ({"selector": 'pod="a"} or up{'}, "A selector is a list of labels"),
        ({"selector": "le=1"}, "by the label 'le'"),
        ({"range": "3000d"}, "the range from 2 to"),
        ({"prometheus": "file:///reply.json"}, "takes an address"),
        ({"service": 1}, "--service is for a log"),
        ({"class_column": "route"}, "no label is called 'route'; there are 'pod'"),
    ],
)
def test_a_bad_option_is_named(fetch, options, words):
    with pytest.raises(RequestError, match=words):
        fetch(**options)


def nameless(change):
    return [({"le": s[0]["le"]}, s[1], change(s[2])) for s in ONE_POD if "le" in s[0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(TOO_MANY), "refused the query"),
        (saved().replace("matrix", "vector"), "one moment only"),
        (saved([]), "no series is of a histogram"),
        (saved(ONE_POD[:1]), "no sum or buckets"),
        (saved(ONE_POD[1:5]), "neither a count nor"),
        (saved(end=0), "0 whole steps"),
        (saved().replace('"values"', '"histograms"'), "native histograms"),
        (saved(ONE_POD + scraped(ENDS, TAKEN, SCRAPES, "db")), "Choose one with --metric"),
        (saved(nameless(np.gradient), query='{le!=""}'), "not raw counters.*Save a reply to"),
        (saved()[:900], "JSON"),
    ],
    ids=range(10),
)
def test_a_bad_reply_is_named(read, text, words):
    with pytest.raises(FileError, match=words):
        read(text)


def test_buckets_summed_over_pods_will_do_and_a_partial_reply_is_named(read):
    document = json.loads(saved(nameless(np.copy), query='{le!=""}')) | {"warnings": ["store down"]}
    trace = read(json.dumps(document))
    assert trace.counts.customers == TRUTH[:, 0].tolist()
    assert said(trace, "store down")


@pytest.mark.slow
def test_every_command_takes_prometheus_in_place_of_a_log(run, prometheus, tmp_path):
    prometheus.series = fleet_series(TIMES, TAKEN, 2, HOUR)
    source, objective = ("--prometheus", prometheus.url, *FLAGS), ("--objective", "wait.p90<=0.2")
    fit = run("fit", *source, "--phases", 1, "-o", "model.yaml")
    assert "Give a pod's threads as --slots" in fit.stderr
    results = [
        fit,
        run("replay", "model.yaml", *source),
        run("size", "model.yaml", "--vary", "servers", *objective, *source),
        run("schedule", *source, *objective, "--slots", 2, "--dispatch", "round_robin"),
    ]
    for result in results:
        assert result.exit_code == 0, result.stderr
        assert "Bursts shorter than the step of 60 s are unseen" in result.stderr
        assert "as a smooth law that matches their buckets and their sum" in result.stderr
    assert "Written by 2 servers" in results[-1].stderr
    assert "--slots" not in results[-1].stderr


def test_a_variable_for_prometheus_does_not_hinder_a_log(run, prometheus, monkeypatch, tmp_path):
    (tmp_path / "model.yaml").write_text("model: {servers: 1}")
    assert "Give a log, or --prometheus" in run("replay", "model.yaml").stderr
    assert "not both" in run("fit", "-", "--prometheus", prometheus.url, *FLAGS).stderr
    monkeypatch.setenv("JOINTQ_PROMETHEUS", prometheus.url)
    assert run("replay", "model.yaml", "-", input="time,service\n0,1\n5,1\n").exit_code == 0
    assert not prometheus.requests
    assert run("replay", "model.yaml", *FLAGS).exit_code == 0
