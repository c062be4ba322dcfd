"""What the command line makes of notices depends on their codes, never on their words."""

import json

import pytest

from jointq.v1.sweep_pb2 import Sweep
from jointq_client._cli.output.json_output import json_form
from jointq_client._notices import warning
from jointq_client._results import notices
from jointq_client._results.sweeps import rows_by_warning
from tests.client.samples import MM1


@pytest.fixture
def solve_with_plan(scripted, jointq):
    def solve(**plan):
        summary = {"summary": {"classes": [{"name": "jobs"}]}}
        plan = {"plan": {"method": "METHOD_RECURSION", **plan}}
        scripted.scripts = [[plan, summary, {"statistics": {}}]]
        result = jointq("solve", "-", "--server", scripted.address, input=MM1)
        assert result.exit_code == 0, result.stderr
        return result

    return solve


@pytest.mark.parametrize(
    ("code", "claim"),
    [("gaps_approximated", "exact only for an approximation"), ("input_mended", "is exact.")],
)
def test_the_code_decides_how_exact_an_answer_is_called(solve_with_plan, code, claim):
    result = solve_with_plan(warnings=["Words."], notices=[{"code": code, "text": "Words."}])
    assert claim in result.stdout
    assert result.stderr.count("Warning: Words.") == 1


def test_an_older_servers_warnings_are_printed_and_qualify_the_claim(solve_with_plan):
    result = solve_with_plan(warnings=["Words."])
    assert result.stderr.count("Warning: Words.") == 1
    assert "exact, unless a warning says otherwise" in result.stdout


def test_json_has_the_notices_of_a_real_server(run):
    result = run("estimate", "-", "--json", input=MM1 + "method: simulation")
    plan = json.loads(result.stdout)["plan"]
    assert [notice["text"] for notice in plan["notices"]] == plan["warnings"]
    first = plan["notices"][0]
    assert (first["code"], first["severity"]) == ("sampled", "SEVERITY_NOTE")
    assert first["fields"] == {"cause": "asked", "features": []}


def test_sampled_rows_whose_warnings_differ_only_in_figures_are_grouped():
    sweep = Sweep()
    for index, (name, served) in enumerate([("a", 1), ("a", 2), ("b", 1)]):
        notice = warning("few_customers", f"{name}{served}", class_name=name, served=served)
        row = sweep.rows.add(index=index, half_widths={})
        notices.set_notices(row.summary, [notice])
    sweep.rows.add(index=3, half_widths={}, summary={"warnings": ["Old.", "Older."]})
    assert rows_by_warning(sweep) == {"a1": [0, 1], "b1": [2], "Old.": [3], "Older.": [3]}


def test_json_has_a_notices_fields_in_a_fixed_order():
    sweep, names = Sweep(), list("abcdefghijkl")
    notice = warning("some_code", "Words.", **dict.fromkeys(reversed(names), 1))
    notices.set_notices(sweep.rows.add().summary, [notice])
    assert list(json_form(sweep)["rows"][0]["summary"]["notices"][0]["fields"]) == names
