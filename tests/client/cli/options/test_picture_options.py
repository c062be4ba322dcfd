"""--report and --plot, on each command that has them."""

import sys
from pathlib import Path

import pytest

from tests.client.samples import named, poisson_log

NAME = "<b>x</b>"
COMMANDS = {
    "solve": ([], named(NAME)),
    "fit": (["--phases=1"], poisson_log([NAME])),
    "size": ([f"--objective={NAME}.wait.mean<=2"], named(NAME)),
    "sweep": (["--arrivals", f"{NAME}=1,1.5,3", "--measure=wait.mean"], named(NAME)),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_page_and_a_figure_are_written(run, command):
    flags, text = COMMANDS[command]
    result = run(command, "-", *flags, "--report=page.html", "--plot=figure.png", input=text)
    assert result.exit_code == 0, result.stderr
    assert "is left out" not in result.stderr
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")
    page = Path("page.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert NAME not in page


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("flag", "said"),
    [
        ("--report=page.html", "need matplotlib"),
        ("--plot=figure.png", "need matplotlib"),
        ("--plot=figure.jpg", "must end in .png"),
        ("--report=missing/page.html", "cannot be written"),
    ],
)
def test_what_a_picture_needs_is_checked_first(run, monkeypatch, command, flag, said):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run(command, "no-such-file", *COMMANDS[command][0], flag)
    assert (result.exit_code, result.stdout) == (1, "")
    assert said in result.stderr
