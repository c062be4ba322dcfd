"""Fixtures for every test."""

import pytest

from jointq_server import Server, Settings


@pytest.fixture(scope="session")
def server():
    """A real server on free ports, with one worker for long solves and one for short ones."""
    settings = Settings(
        listen="127.0.0.1:0", metrics_listen="127.0.0.1:0", workers=2, threads=1, log_level="off"
    )
    with Server(settings) as started:
        yield started
