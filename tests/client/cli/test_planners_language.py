"""Questions without a file, units, and the order in which a command speaks."""

import json
import math
import re

import pytest
from scipy import stats

import jointq_solver as jq
from jointq_client._files.requests import as_request
from jointq_client._wording import load, time_text
from tests.client.samples import MM1, words

QUESTION = ["--rate", "120/s", "--service", "250ms"]


def test_a_question_needs_no_file_and_says_what_it_assumed(run):
    flags = ["--service-p99", "900ms", "--vary", "servers", "--objective", "latency.p99<=1s"]
    result = run("size", *QUESTION, *flags)
    assert result.stdout.startswith("The fewest servers that meet every objective are 32,")
    assert words(result.stdout)[-1][-3:] == ["1", "s", "binds"]
    assert "assumes lognormal service times with a p99 of 900 ms" in result.stderr
    assert "Warning" not in result.stderr
    assert "phase-type" not in result.output


def test_solve_takes_the_same_flags_and_prints_times_with_units(run):
    """In M/M/1, the sojourn is exponential at the rate 4 − 2."""
    result = run("solve", "--rate", "120/min", "--service", "0.25", "--summary-only")
    assert ["sojourn", "500", "ms", "500", "ms", "347", "ms", "1.15", "s"] in [
        row[:9] for row in words(result.stdout)
    ]
    assert "assumes exponential" in result.stderr


def test_why_an_answer_is_sampled_is_said_only_on_request(run):
    flags = [*QUESTION, "--service-p99=1s", "--servers=10", "--slots=4", "--summary-only"]
    flags += ["--relative-half-width=50%"]
    assert "phase-type" in run("solve", *flags, "--verbose").stderr
    plain = run("solve", *flags)
    assert "phase-type" not in plain.output
    assert plain.output.count("sampled, not proven") == 1


def test_the_answer_comes_before_the_warning_that_a_speed_is_no_number_of_servers(run):
    lines = run("size", "-", "--objective=wait.mean<=1", input=MM1).output.splitlines()
    assert lines[0].startswith("The least speed")
    assert re.match("Warning: .* not a number of servers.* --vary servers", lines[-1])
    assert not run("size", "-", "--vary=speed", "--objective=wait.mean<=1", input=MM1).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--rate=5"], "both --rate and --service"),
        (["-", *QUESTION], "not both"),
        (["--rate=5ms", "--service=1"], "not a rate"),
        (["--rate=5", "--service=5/s"], "a time"),
        ([*QUESTION, "--service-p99=100ms"], "--service-p99: must be at least the mean"),
        ([*QUESTION, "--service-p99=5s"], "no lognormal law"),
    ],
)
def test_a_bad_question_names_its_cause(run, flags, cause):
    result = run("size", *flags, "--objective=wait.mean<=1", input=MM1)
    assert result.exit_code
    assert cause in result.stderr


def request_with(rate, mean, level):
    service = {"exponential": {"mean": mean}}
    classes = [{"poisson": {"rate": rate}, "service": service}]
    return as_request({"model": {"classes": classes}, "quantiles": [level]})


def test_units_in_a_request_give_the_numbers_that_they_stand_for():
    bare, with_units = request_with(5, 0.8, 0.993), request_with("300/min", "800 ms", "99.3%")
    assert (bare.in_seconds, with_units.in_seconds) == (False, True)
    bare.in_seconds = True
    assert with_units == bare


@pytest.mark.parametrize(
    ("values", "cause"), [(("5ms", 1, 0.5), "is a rate"), ((1, "3%", 0.5), "is a time")]
)
def test_a_unit_of_another_kind_is_refused(values, cause):
    with pytest.raises(Exception, match=cause):
        request_with(*values)


def test_an_objectives_unit_only_scales_its_limit(run):
    limits = {"wait.mean<=1500ms": 1.5, "latency.p90<2min": 120, "wait_probability<=70%": 0.7}
    flags = [f"--objective={text}" for text in limits]
    sizing = json.loads(run("size", "-", *flags, "--json", input=MM1).stdout)
    assert [result["limit"] for result in sizing["objectives"]] == list(limits.values())


def test_a_lognormal_law_given_by_its_mean_and_p99_has_both():
    entry = jq.TrafficClass(jq.Poisson(1e-9), jq.Lognormal(0.25, p99=0.9))
    sojourn = jq.solve(jq.Model([entry]), quantiles=[0.5, 0.99], distributions=()).summary.sojourn
    assert [sojourn.mean, sojourn.quantiles[1]] == pytest.approx([0.25, 0.9], rel=1e-4)
    assert math.log(0.9 / sojourn.quantiles[0]) < stats.norm.ppf(0.99) ** 2


def test_figures_have_units_and_few_digits():
    times = [time_text(*time) for time in [(604800,), (23912, math.inf), (0.02051, 4e-4), (0,)]]
    assert times == ["7 d", "~6.64 h", "20.5±0.4 ms", "0"]
    assert list(map(load, [0.274903, 0.99991234, 1, 12.345])) == ["0.275", "0.999912", "1", "12.3"]


def test_help_puts_the_common_flags_first(run):
    text = run("size", "--help").stdout
    places = [text.index(part) for part in ("Common options:", "  --vary", "  --json", "  --tls")]
    assert places == sorted(places)
    assert text.index("Calling a server:") < text.index("  --retries")


def test_a_sweep_prints_times_with_units_and_no_reasons_for_sampling(run, tmp_path):
    classes = [{"poisson": {"rate": "5/s"}, "service": {"exponential": {"mean": "100ms"}}}]
    request = {"model": {"classes": classes}, "method": "simulation"}
    (tmp_path / "request.json").write_text(json.dumps(request))
    result = run("sweep", "request.json", "--speed", "1", "--measure", "latency.mean")
    shown = re.search(r"([\d.]+)±[\d.]+ ms", result.stdout)
    assert float(shown[1]) == pytest.approx(1000 / (10 - 5), rel=0.1)
    assert "Warning: The answer is sampled" not in result.stderr
