"""Pins what we need of CPython's `PyThreadState_SetAsyncExc`. `test_dask` pins Dask's share."""

import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from jointq_server._common import timing
from jointq_server._worker.interruption import Withdrawn
from jointq_server._worker.thread_interruption import interrupted_when
from tests.server.support import PATIENCE


def test_a_busy_thread_is_interrupted_through_any_handler_and_can_be_used_again():
    def spin():
        give_up = time.monotonic() + PATIENCE
        with interrupted_when(lambda: True):
            while time.monotonic() < give_up:
                with contextlib.suppress(Exception):
                    sum(range(1000))

    with ThreadPoolExecutor(1) as thread:
        with pytest.raises(Withdrawn):
            thread.submit(spin).result()
        assert thread.submit(sum, range(100_000)).result() == 4_999_950_000


def test_a_withdrawal_after_the_block_does_not_reach_the_thread():
    withdrawn = threading.Event()

    def finish_first():
        with interrupted_when(withdrawn.is_set):
            pass
        withdrawn.set()
        for _ in range(3):
            time.sleep(timing.WITHDRAWAL_POLL_SECONDS)
        return "undisturbed"

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(finish_first).result() == "undisturbed"
