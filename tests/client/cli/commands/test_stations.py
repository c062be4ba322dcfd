"""Several servers, losses and sampled answers on the command line, against Erlang's formulas."""

import csv
import json
import math
from pathlib import Path

import pytest
from google.protobuf.json_format import Parse

from jointq.v1.solve_pb2 import Solution
from jointq_client import QuantileError
from jointq_client._files.requests import as_request
from jointq_client._results.station import describe
from tests.client.samples import covers, erlang_b, erlang_c, station, words

ROUGH = ["--method=simulation", "--relative-half-width=0.1"]


@pytest.fixture
def ask(run):
    return lambda request, command, *flags: run(command, "-", *flags, input=json.dumps(request))


def section(text, heading):
    """The rows of the table whose header starts so, by their first word."""
    (lines,) = (part for part in text.split("\n\n") if part.startswith(heading))
    return {row[0]: row[1:] for row in words(lines)}


def test_servers_from_the_flag_give_erlang_c(ask):
    text = ask(station(10, servers=3), "solve", "--servers=14").stdout
    assert text.startswith("14 servers with one line, first come first served. The answer is exact")
    assert section(text, "Share")["calls"] == [f"{erlang_c(14, 10):.6g}"]
    assert section(text, "Time")["wait"][0] == f"{erlang_c(14, 10) / 4:.6g}"
    assert not any(word in text for word in ("±", "nan", "blocked", "are served"))


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "--summary-only"],
        ["size", "--vary=servers", "--objective=wait.mean<=1"],
        ["sweep", "--speed=1,2"],
    ],
)
def test_approximated_gaps_are_not_called_plainly_exact(ask, command):
    def text(gaps):
        calls = {"renewal": {"gaps": gaps}, "service": {"exponential": {"mean": 0.7}}}
        return ask({"model": {"classes": [calls]}}, *command).output

    assert "exact only for an approximation" in text({"lognormal": {"median": 1, "sigma": 0.8}})
    assert "is exact." in text({"exponential": {"mean": 1}})


def test_a_station_that_loses_customers_shows_the_share_and_whom_waits_count(ask):
    text = ask(station(10, servers=8, room=0), "solve").stdout
    assert section(text, "Share")["calls"] == ["0", f"{erlang_b(8, 10):.6g}"]
    assert "count only the customers who are served" in text
    # With patience as long as service, the number present is Poisson.
    impatient = station(1, patience={"exponential": {"mean": 1}})
    shares = section(ask(impatient, "solve").stdout, "Share")
    assert (shares["Share"][-1], shares["calls"][-1]) == ("abandoned", f"{math.exp(-1):.6g}")


def test_figures_that_an_analysis_does_not_give_are_left_out(scripted, jointq):
    summary = {"classes": [{"name": "a"}, {"name": "b"}]}
    scripted.scripts = [[{"plan": {}}, {"summary": summary}, {"statistics": {}}]]
    text = jointq("solve", "-", "--server", scripted.address, input="model: {}").stdout
    assert section(text, "Class")["Class"][-1] == "number"
    assert not any(word in text for word in ("workload", "Covariance", "Count", "Share"))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, "1 server, first come first served"),
        (
            {"servers": 3, "dispatch": "round_robin", "room": 2},
            "3 servers with a line each, chosen in turn, first come first served, "
            "room for 2 to wait in each line",
        ),
        (
            {"discipline": "preemptive", "classes": [{"priority": 1}, {"name": "web"}]},
            "1 server, by preemptive priority (web, then class1)",
        ),
    ],
)
def test_a_station_in_words(fields, expected):
    assert describe(as_request({"model": fields}).model) == expected


def test_a_sampled_answer_never_looks_proven(ask):
    request = station(1.2, servers=2, discipline="processor_sharing")
    result = ask(request, "solve", *ROUGH, "--out=cells.csv", "--check", "--customers=2e4")
    text = result.stdout
    assert "The answer is sampled, not proven" in text
    # Shared processors leave the counts of M/M/2 as they are.
    assert covers(section(text, "Time")["sojourn"][0], 1 + erlang_c(2, 1.2) / 0.8)
    assert "These quantiles are sampled" in text
    assert "this check proves little" in text
    assert not any(word in text for word in ("error bound", "is exact", "DIFFERS"))
    empty = next(csv.DictReader(Path("cells.csv").read_text().splitlines()))
    assert covers(f"{empty['probability']}±{empty['half_width']}", 0.4 / 1.6)


def test_json_and_both_clients_carry_the_half_widths(ask, call, server):
    request = station(0.5) | {"method": "simulation", "accuracy": {"relative_half_width": 0.1}}
    solution = call(server.address, "solve", request)
    assert covers(f"{solution.summary.wait.mean}±{solution.half_widths.wait.mean}", 1)
    assert covers(
        f"{solution['total'][0]}±{solution.distribution_half_widths['total'].values[0]}", 0.5
    )
    with pytest.raises(QuantileError, match="sampling proves no quantile"):
        solution.distributions["total"].quantile(0.6)
    printed = Parse(ask(request, "solve", "--json").stdout, Solution())
    assert printed.half_widths == solution.half_widths
    assert printed.distribution_half_widths == solution.to_message().distribution_half_widths


def test_a_check_covers_the_shares_of_a_station(ask):
    result = ask(station(3, servers=2, room=2), "solve", "--check", "--customers=5e4", "--json")
    check = json.loads(result.stdout)["check"]
    outcomes = {figure["name"]: figure["outcome"] for figure in check["figures"]}
    assert (outcomes["blocked"], outcomes["wait_probability"]) == ("agrees", "agrees")
    assert not check["disagreements"]


def test_simulate_takes_servers(ask):
    text = ask(station(3), "simulate", "--servers=4", "--customers=5e4").stdout
    assert covers(section(text, "Share")["calls"][0], erlang_c(4, 3))


def test_size_gives_the_fewest_servers_and_the_results_with_one_fewer(ask):
    fewest = next(count for count in range(11, 99) if erlang_c(count, 10) <= 0.05)
    text = ask(station(10), "size", "--vary=servers", "--objective=wait_probability<=0.05").stdout
    assert "The answer is exact." in text
    header, row = section(text, "Objective").values()
    assert header == ["with", str(fewest), "with", str(fewest - 1), "limit"]
    assert row[:2] == [f"{erlang_c(count, 10):.6g}" for count in (fewest, fewest - 1)]
    assert row[2:] == ["(not", "met)", "0.05", "binds"]


def test_a_sampled_sizing_says_so_and_gives_half_widths(ask):
    # Erlang's B holds for any service law.
    request = station(2, {"uniform": {"low": 0, "high": 2}}, room=0)
    text = ask(request, "size", "--vary=servers", "--objective=calls.blocked<=0.15", *ROUGH).stdout
    assert "sampled, not proven" in text
    _, row = section(text, "Objective").values()
    assert covers(row[0], erlang_b(4, 2))
    assert covers(row[1], erlang_b(3, 2))


def test_a_sampled_tie_is_not_called_a_failure(ask):
    objective = f"--objective=blocked<={erlang_b(3, 2)}"
    text = ask(station(2, room=0), "size", "--vary=servers", objective, *ROUGH).stdout
    assert "(too close to tell)" in text
    assert "not met" not in text


def test_a_sweep_of_servers_takes_lists_ranges_and_what_ifs(ask):
    flags = ["--servers=10:12,20", "--what-if=servers=30", "--measure=wait_probability"]
    result = ask(station(10), "sweep", *flags)
    assert words(result.stdout)[1:] == [
        ["10", "1", "unstable"],
        *([str(c), f"{10 / c:.3g}", f"{erlang_c(c, 10):.6g}"] for c in (11, 12, 20, 30)),
    ]
    assert "Every result is exact" in result.stderr


def test_sampled_rows_are_marked_in_the_table_and_the_csv(ask):
    result = ask(station(2, room=0), "sweep", "--servers=2,3", "--out=rows.csv", *ROUGH)
    header, *lines = words(result.stdout)
    rows = csv.DictReader(Path("rows.csv").read_text().splitlines())
    for servers, line, row in zip((2, 3), lines, rows, strict=True):
        assert (line[-1], row["answer"], row["servers"]) == ("sampled", "sampled", str(servers))
        assert covers(line[header.index("blocked")], erlang_b(servers, 2))
        assert covers(f"{row['blocked']}±{row['blocked.half_width']}", erlang_b(servers, 2))


@pytest.mark.parametrize(
    ("flag", "status", "said"),
    [
        ("--servers=0", 2, "--servers"),
        ("--servers=2.5", 2, "not a whole number"),
        ("--servers=1e9", 1, "model.servers"),
        ("--server=8", 2, "use --servers"),
        ("--relative-half-width=5", 1, "--relative-half-width: "),
        ("--simulation-seconds=-1", 1, "--simulation-seconds: "),
    ],
)
def test_a_wrong_flag_is_named(ask, flag, status, said):
    result = ask(station(0.5), "solve", flag)
    assert (result.exit_code, result.stdout) == (status, "")
    assert said in result.stderr
