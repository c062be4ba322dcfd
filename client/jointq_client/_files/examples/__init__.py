"""The starter requests. The files in the repository's examples/ are links to these."""

from collections.abc import Callable
from importlib import resources
from typing import NamedTuple

from jointq_client._files.examples import access_log, call_log, day_log, token_log


class OtherFile(NamedTuple):
    """An example that is not a request. A long one is made only when its text is asked for."""

    title: str
    text: Callable[[], str]


def other_files() -> dict[str, OtherFile]:
    """The logs and manifests by name."""
    manifest = (resources.files(__name__) / "kubernetes" / "hpa.yaml").read_text(encoding="utf-8")
    return {
        **{name: OtherFile(log.title, log.text) for name, log in access_log.LOGS.items()},
        "call-log": OtherFile(call_log.TITLE, call_log.text),
        "day-log": OtherFile(day_log.TITLE, day_log.text),
        "tokens-log": OtherFile(token_log.LOG_TITLE, token_log.log_text),
        "load-test": OtherFile(token_log.TEST_TITLE, token_log.load_test_text),
        "hpa": OtherFile(manifest.split("\n")[0].removeprefix("# "), lambda: manifest),
    }


def starters() -> dict[str, str]:
    """The text of each request by name. Its first line is its title."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".yaml")
    }
