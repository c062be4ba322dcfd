"""The shell examples in the manual's pages on the command line."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from jointq_client import read_trace
from tests.fleets import percentile

ROOT = Path(__file__).parents[3]


@pytest.fixture
def follow(run, tmp_path):
    """Runs a page's commands in order, and returns what each printed."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def one(words, piped):
        program, *arguments = words
        if program == "python":
            return subprocess.check_output([sys.executable, *arguments], text=True)
        assert program == "jointq"
        result = run(*arguments, input=piped)
        assert result.exit_code == 0, result.stderr
        with Path("stderr.txt").open("a") as warnings:
            warnings.write(result.stderr)
        return result.stdout

    def follow(page):
        text = (ROOT / "docs" / page).read_text()
        script = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
        printed = []
        for line in script.replace("\\\n", "").splitlines():
            if line.startswith(("make ", "source ")):
                continue
            pipeline, _, target = line.partition(" > ")
            target = target.partition("#")[0].strip()
            output = None
            for command in pipeline.split(" | "):
                words = shlex.split(command, comments=True)
                # A real shell would take an objective outside quotes for a redirection.
                assert not re.search("[<>;&$*]", re.sub("'[^']*'|#.*", "", command))
                output = one(words, output)
            if target:
                Path(target).write_text(output)
            printed.append(output)
        return printed

    return follow


@pytest.mark.parametrize(
    "page",
    [
        "planners/modelling",
        "planners/logs",
        "planners/pods",
        "theorists/simulation",
        "theorists/priorities",
        "theorists/servers",
        *(
            pytest.param(f"planners/{page}", marks=pytest.mark.slow)
            for page in ("command-line", "fleets", "fitting", "sizing", "language-models")
        ),
    ],
)
def test_the_commands_run(follow, page):
    printed = follow(f"{page}.md")
    assert printed
    assert all(printed)


def shown(page):
    blocks = re.findall(r"^```text\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    return "".join(blocks)


def test_the_readme_shows_what_its_commands_print(follow):
    _, plan, sizing, *_ = follow("../README.md")
    assert plan.startswith(shown("README.md"))
    assert "are 32," in sizing

    # The log's own 4 pods miss the objective at the peak, and the plan's 5 are only one more.
    log = read_trace("pods.log", no_wait=True, since="12:00", until="16:00", each_day=True)
    assert percentile(log.services, 95) > 40


@pytest.mark.slow
def test_the_walk_through_an_autoscaler_shows_what_its_commands_print(follow):
    printed = "".join([*follow("walks/autoscaler.md"), Path("tuned.yaml").read_text()])
    lines = shown("docs/walks/autoscaler.md").splitlines()
    assert set(lines) <= set(printed.splitlines())
    assert "desiredReplicas" in Path("keda.yaml").read_text()


@pytest.mark.slow
def test_the_walk_through_pods_shows_what_its_commands_print(follow):
    printed = "".join([*follow("walks/pods.md"), Path("stderr.txt").read_text()])
    assert set(shown("docs/walks/pods.md").splitlines()) <= set(printed.splitlines())


@pytest.mark.slow
def test_the_walk_through_a_language_model_shows_what_its_commands_print(follow):
    """A replay moves in whole steps, so another machine's rounding shifts its last digits."""
    page, number = "walks/language-models.md", r"\d[\d,]*(?:\.\d+)?"
    printed = "".join([*follow(page), Path("stderr.txt").read_text()]).splitlines()

    def parts(line):
        line = " ".join(re.sub(f"±{number}", "", line).split())
        figures = [float(text.replace(",", "")) for text in re.findall(number, line)]
        return re.sub(number, "N", line), figures

    for line in filter(None, shown(f"docs/{page}").splitlines()):
        words, figures = parts(line)
        assert (words, pytest.approx(figures, rel=0.1, abs=0.1)) in map(parts, printed), line


def test_the_walk_through_the_paper_shows_what_its_commands_print(follow):
    printed = "".join(follow("walks/joint-distribution.md")).splitlines()
    # How many cells meet the tolerance depends on the method that is quickest on this machine.
    steady = [
        line
        for line in shown("docs/walks/joint-distribution.md").splitlines()
        if "e-07" not in line
    ]
    assert {tuple(line.split()) for line in steady} <= {tuple(line.split()) for line in printed}


@pytest.mark.slow
@pytest.mark.parametrize("page", ["planners/schedules.md", "walks/call-centre.md"])
def test_the_pages_on_schedules_show_what_their_commands_print(follow, page):
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r"`(\S+)`:\n\n```(?:csv|yaml)\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    printed = "".join([*follow(page), Path("stderr.txt").read_text()])
    expected = {tuple(line.split()) for line in shown(f"docs/{page}").splitlines()}
    assert expected <= {tuple(line.split()) for line in printed.splitlines()}
