"""`jointq fit`: from a log to a request that the other commands take."""

import gzip
import json
import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml
from google.protobuf.json_format import Parse

from jointq.v1.fit_pb2 import Fit
from jointq_client import Client, load_request, read_trace
from jointq_client._files.units import seconds
from jointq_server import Server, Settings
from tests.client.samples import AWKWARD_NAMES, poisson_log, replayed_waits

LOG = poisson_log(["café", "no"])
HEADER, *ROWS = LOG.splitlines(keepends=True)


@pytest.fixture
def fit(run):
    def fit(content, *flags):
        Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return run("fit", "log.csv", "--phases=1", *flags)

    return fit


def with_times(spell):
    return HEADER + "".join(
        f"{spell(float(time))},{rest}" for time, rest in (row.split(",", 1) for row in ROWS)
    )


def dated(pattern):
    return with_times(lambda t: (datetime(2024, 2, 1) + timedelta(seconds=t)).strftime(pattern))


def test_the_report_says_how_far_to_trust_the_model(fit):
    result = fit(LOG, "-o", "model.yaml")
    times, services = np.loadtxt(ROWS, delimiter=",", usecols=(0, 2), unpack=True)
    (at_speed_1,) = re.findall(r"^\S+ +1  +(\d.*s)$", result.stdout, re.MULTILINE)
    replayed, _, poisson, *_ = map(seconds, re.split("  +", at_speed_1))
    assert replayed == pytest.approx(replayed_waits(times, services).mean(), rel=0.01)
    rate = len(times) / np.ptp(times)
    pollaczek_khinchine = rate * np.mean(services**2) / (2 * (1 - rate * 0.5))
    assert poisson == pytest.approx(pollaczek_khinchine, rel=0.02)
    assert re.match("Use this model with care: .*the log is short", result.output)
    assert "dispersion" in result.stdout
    assert "in-sample" in result.stdout
    assert "Warning: " in result.stderr
    assert "# Warning: " in Path("model.yaml").read_text()


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [([], "This model can be trusted"), (["--service=5"], "Do not trust this model yet")],
)
def test_the_verdict_leads_on_the_terminal_and_in_the_report(fit, flags, verdict):
    result = fit(poisson_log(["a"], 5000), *flags, "-o", "model.yaml", "--report", "page.html")
    assert result.output.startswith(verdict)
    assert f"</h1><p>{verdict}" in Path("page.html").read_text()
    assert re.search(r"Duration</dt><dd>[\d.]+ (min|h)<", Path("page.html").read_text())


def test_a_model_from_counts_is_not_called_trustworthy(fit):
    rows = (f"2025-03-14 09:{minute:02}:00,{30 + minute % 3}\n" for minute in range(60))
    result = fit("time,calls\n" + "".join(rows), "--service=1", "-o", "model.yaml")
    assert result.output.startswith("Use this model with care: the log has only counts")


def test_the_warnings_come_over_grpc_with_codes_and_fields(fit):
    result = Parse(fit(HEADER + "".join(ROWS[:200]), "--json").stdout, Fit())
    assert [notice.text for notice in result.notices] == list(result.warnings)
    by_code = {notice.code: notice for notice in result.notices}
    assert "other" not in by_code
    assert by_code["few_rows"].fields["rows"] == 200


@pytest.mark.parametrize("out", ["model.yaml", "model.json"])
def test_the_file_holds_the_model_that_was_reported_on(fit, out):
    batches = LOG + "".join(ROWS[::3])
    model = Parse(fit(batches, "--phases=2", "--json", "-o", out).stdout, Fit()).model
    written = load_request(out).model
    np.testing.assert_allclose(written.c, model.c, rtol=1e-12)
    assert written.classes == model.classes


def test_names_survive_the_way_to_a_solve(fit, run):
    names = [*AWKWARD_NAMES, "a: b # c\\", "x\x1b[31m"]
    result = fit(poisson_log(names))
    read_by_another = yaml.safe_load(result.stdout)["model"]["classes"]
    assert {entry["name"] for entry in read_by_another} == set(names)
    solved = run("solve", "-", "--json", input=result.stdout)
    assert {own["name"] for own in json.loads(solved.stdout)["summary"]["classes"]} == set(names)
    assert all(name in result.stderr for name in names[:-1])
    assert "x\\x1b[31m" in result.stderr


SAME = {
    "spreadsheet": (LOG.replace(",", ";").replace(".", ",").encode("cp1252"), []),
    "untidy": (f"A title\n\n TIME\tClass\tservice\n\n{''.join(ROWS[::-1])}".replace(",", "\t"), []),
    "gzip": (gzip.compress(LOG.encode("utf-16")), []),
    "epoch": (with_times(lambda t: round(t * 1e6) + 1_700_000_000 * 10**6), []),
    "ISO 8601": (dated("%Y-%m-%dT%H:%M:%S.%f+02:00"), []),
    "date order": (dated("%d/%m/%Y %H:%M:%S.%f"), ["--date-order=day-first"]),
    "units": (
        with_times(lambda t: round(t * 1e6)).replace(",0.25", ",250").replace(",0.75", ",750"),
        ["--time-unit=us", "--service-unit=ms"],
    ),
    "headings": (
        "at,route,cpu\n" + "".join(ROWS),
        ["--time-column=at", "--class-column=route", "--service-column=cpu"],
    ),
}


@pytest.mark.slow
def test_every_form_of_a_log_gives_the_same_request(fit):
    clean = fit(LOG).stdout
    assert "model:" in clean
    for name, (content, flags) in SAME.items():
        assert fit(content, *flags).stdout == clean, name


def test_the_readers_notes_are_shown_and_service_may_be_a_flag(fit):
    result = fit(LOG.replace("class", "route"), "--service=400", "--service-unit=ms")
    (only,) = yaml.safe_load(result.stdout)["model"]["classes"]
    assert only["service"] == {"deterministic": {"value": 0.4}}
    assert "Note: No column is called 'class'" in result.stderr


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (dated("%d/%m/%Y %H:%M:%S"), [], "log.csv, line 2: the time in this row is '01/02/2024"),
        (LOG + "999,no,\n", [], "log.csv, line 202: the service in this row is empty"),
        (LOG + "soon,no,1\n", [], "line 202: the time in this row is 'soon'"),
        (HEADER + "".join(ROWS[:5]), [], "log.csv, the time column: a trace needs at least 10"),
        (LOG, ["-o", "log.csv"], "it is the input"),
    ],
    ids=["date order", "empty", "not a number", "short", "output is input"],
)
def test_a_fault_is_named_and_nothing_is_overwritten(fit, content, flags, said):
    Path("model.yaml").write_text("old")
    result = fit(content, "-o", "model.yaml", *flags)
    assert (result.exit_code, result.stdout) == (1, "")
    assert said in result.stderr
    assert (Path("model.yaml").read_text(), Path("log.csv").read_text()) == ("old", content)


def test_an_access_log_is_accounted_for_and_fitted(run):
    log = Path(__file__).parents[3] / "cases" / "logs" / "envoy.log"
    result = run("fit", log, "--servers=2", "--phases=1", "--json")
    (own,) = json.loads(result.stdout)["report"]["classes"]
    assert (own["name"], own["mean_service"]) == ("/home", pytest.approx(0.41817, rel=1e-3))
    assert "as an Envoy access log" in result.stderr
    assert "latency: 'duration' (milliseconds)" in result.stderr
    assert f"Rate {own['arrival_rate']:.3g}/s" in result.stderr
    assert "mean service 418 ms, load 0.537 on each of 2 servers" in result.stderr


@pytest.mark.parametrize(
    "limit",
    [
        pytest.param({"max_samples": 1000}, marks=pytest.mark.slow),
        pytest.param({"max_request_bytes": 30_000}, marks=pytest.mark.slow),
        {"max_request_bytes": 10_000},
    ],
)
def test_past_a_servers_limit_the_period_that_is_advised_fits(jointq, tmp_path, limit):
    header, *rows = poisson_log(["a"], 3000).splitlines(keepends=True)
    epochs = (f"{float(row.split(',')[0]) + 1.7e9:.6f},{row.split(',', 1)[1]}" for row in rows)
    (tmp_path / "log.csv").write_text(header + "".join(epochs))
    settings = Settings(listen="127.0.0.1:0", metrics_listen=None, workers=1, log_level="off")
    with Server(replace(settings, **limit)) as server:
        command = ("fit", tmp_path / "log.csv", "--phases=1", "--server", server.address)
        refused = jointq(*command)
        assert refused.exit_code == 1
        period = re.search(r"--from \S+ --until \S+", refused.stderr)[0]
        assert jointq(*command, *period.split()).exit_code == 0


def test_a_doubt_about_the_reading_stays_with_the_model(fit):
    result = fit(LOG, "--service-unit=ms", "-o", "model.yaml")
    assert result.stderr.count("is implausible") == 1
    assert "is implausible" in Path("model.yaml").read_text()


def test_the_busiest_period_is_the_same_here_and_on_the_server(run, server):
    rng = np.random.default_rng(0)
    times = np.sort(np.append(rng.uniform(0, 36_000, 1000), rng.uniform(20_000, 21_800, 500)))
    services = rng.exponential(1, len(times))
    rows = (
        f"{1.7e9 + time:.4f},{service:.4f}\n" for time, service in zip(times, services, strict=True)
    )
    Path("log.csv").write_text("time,service\n" + "".join(rows))
    result = run("fit", "log.csv", "--busiest=30min", "--phases=1", "--json")
    work = [services[(times >= start) & (times < start + 1800)].sum() for start in times]
    start = times[np.argmax(work)]
    count = np.count_nonzero((times >= start) & (times < start + 1800))
    assert (
        f"Kept the busiest 30min: {count} of 1,500 requests, from 2023-11-15T03:4" in result.stderr
    )
    assert int(json.loads(result.stdout)["report"]["customers"]) == count
    with Client(server.address) as client:
        report = client.fit(times, services, busiest=1800, phases=1).report
    assert (report.customers, report.start) == (count, pytest.approx(start - times[0]))


def test_the_busiest_period_of_a_sheet_has_the_most_work(tmp_path):
    calls, handling = [10, 90, 80, 60, 70, 10], [60, 60, 60, 200, 200, 60]
    rows = (f"2025-03-03 {9 + n:02}:00:00,{calls[n]},{handling[n]}\n" for n in range(6))
    (tmp_path / "sheet.csv").write_text("time,calls,service\n" + "".join(rows))
    trace = read_trace(tmp_path / "sheet.csv", count_column="calls", step="1h", busiest="2h")
    assert trace.services.tolist() == [200] * 130
