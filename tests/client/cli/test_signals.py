"""SIGTERM ends the command even at the worst moments. The process signals itself, to hit them."""

import subprocess
import sys

import pytest

from jointq_client._files.examples import starters

PRELUDE = """
import signal, sys, threading
from jointq_client import _timing
from jointq_client._cli import main

def terminate_at(function):
    '''Once, when gRPC's channel calls this function of `threading`.'''
    original = getattr(*function)

    def signalling(*arguments):
        callers = (sys._getframe(depth).f_globals["__name__"] for depth in (1, 2))
        if threading.current_thread() is threading.main_thread() and "grpc._channel" in callers:
            setattr(*function, original)
            print("sent", flush=True)
            signal.raise_signal(signal.SIGTERM)
        return original(*arguments)

    setattr(*function, signalling)
"""

#: The call exists by then, but no thread reads its events yet.
STARTING_A_CALL = """
_timing.STUCK_AFTER_SIGTERM = 3600
terminate_at((threading.Thread, "start"))
"""

#: Were the closing interrupted, the server would stop, and then a finalizer would wait for ever.
CLOSING_THE_CHANNEL_TOO = f"""{STARTING_A_CALL}
import grpc._channel
close = grpc._channel.Channel.close
def close_under_fire(channel):
    terminate_at((threading.Condition, "wait"))
    close(channel)
grpc._channel.Channel.close = close_under_fire
"""

STUCK_WHILE_TIDYING_UP = f"""{STARTING_A_CALL}
_timing.STUCK_AFTER_SIGTERM = 0.5
import jointq_client
jointq_client.Client.close = lambda client: threading.Event().wait()
"""


@pytest.mark.parametrize(
    "moment",
    [
        pytest.param(STARTING_A_CALL, id="starting", marks=pytest.mark.slow),
        pytest.param(CLOSING_THE_CHANNEL_TOO, id="closing"),
        pytest.param(STUCK_WHILE_TIDYING_UP, id="stuck", marks=pytest.mark.slow),
    ],
)
def test_sigterm_ends_the_command(moment):
    arguments = ["size", "-", "--objective", "wait.mean<=1"]
    # The worker shares stderr, so this returns only once that has gone too.
    result = subprocess.run(
        [sys.executable, "-c", f"{PRELUDE}{moment}main()", *arguments],
        input=starters()["poisson"],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.stdout.startswith("sent")
    assert (result.returncode, result.stderr) == (143, "")
