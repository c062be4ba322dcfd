import json
import re
from pathlib import Path

import numpy as np
import pytest

from jointq_client import Client, load_request
from jointq_client._files.examples import paper, starters
from jointq_client._files.requests import as_request
from tests.models import cases

ROOT = Path(__file__).parents[3]


def test_the_examples_folder_holds_what_the_command_prints(jointq):
    files = {path.stem: path for path in (ROOT / "examples").glob("*.yaml")}
    assert files.keys() == starters().keys()
    listing = jointq("example").stdout
    for name, path in files.items():
        assert re.search(f"^{name} ", listing, re.MULTILINE)
        assert jointq("example", name).stdout == path.read_text()


def test_an_unknown_example_gets_the_nearest(jointq):
    result = jointq("example", "poison")
    assert result.exit_code == 2
    assert "Did you mean 'poisson'?" in result.stderr


@pytest.mark.parametrize("name", starters())
def test_a_starter_solves(jointq, server, name):
    flags = ["--server", server.address, "--simulation-seconds=1"]
    result = jointq("solve", "-", *flags, input=starters()[name])
    assert result.exit_code == 0, result.stderr
    assert "The answer is " in result.stdout


def _matrices(model):
    """C and each class's D, with independent on-off classes multiplied out."""
    if model.c:
        return np.array([model.c, *(entry.shared.d for entry in model.classes)])
    first, second = (entry.on_off for entry in model.classes)
    switches, rates = [], []
    for source in (first, second):
        switches.append(np.array([[-1, 1], [1, -1]]) / [[source.mean_on], [source.mean_off]])
        rates.append(np.diag([source.rate_when_on, 0]))
    d = [np.kron(rates[0], np.eye(2)), np.kron(np.eye(2), rates[1])]
    c = np.kron(switches[0], np.eye(2)) + np.kron(np.eye(2), switches[1]) - sum(d)
    return np.array([c, *d]).reshape(3, -1)


def test_the_papers_cases_are_the_papers_models(tmp_path):
    printed = cases("paper")
    assert paper.cases().keys() == printed.keys()
    for name, text in paper.cases().items():
        (tmp_path / "case.yaml").write_text(text)
        ours = load_request(tmp_path / "case.yaml").model
        theirs = as_request({"model": printed[name]["model"]}).model
        np.testing.assert_allclose(_matrices(ours), _matrices(theirs), atol=1e-14)
        for one, other in zip(ours.classes, theirs.classes, strict=True):
            assert (one.name, one.batch) == (other.name, other.batch)
            assert one.service.deterministic == other.service.deterministic
            assert one.service.discrete.values == other.service.discrete.values
            np.testing.assert_allclose(
                one.service.discrete.probabilities, other.service.discrete.probabilities
            )


def test_a_case_of_the_paper_gives_its_printed_mean(jointq, server):
    name = "example1-I-GD-g2"
    text = jointq("example", name).stdout
    result = jointq("solve", "-", "--json", "--server", server.address, input=text)
    mean = json.loads(result.stdout)["summary"]["mean_number"]
    assert mean == pytest.approx(cases("paper")[name]["expect"]["mean_number"], abs=6e-5)


def test_the_requests_in_the_modelling_page_are_valid(server, tmp_path):
    page = (ROOT / "docs" / "planners" / "modelling.md").read_text()
    blocks = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert blocks
    with Client(server.address) as client:
        for block in blocks:
            (tmp_path / "block.yaml").write_text(block)
            assert 0 < client.estimate(load_request(tmp_path / "block.yaml")).utilization < 1
