"""A worker's life: load, then do what the server asks until it goes."""

import gc
import warnings
from collections.abc import Callable
from typing import Any

from .._common.frames import Frame
from .._common.system import serve_the_parent
from .channel import Channel
from .interruption import Interrupter
from .tidying import tidy


def main() -> None:
    serve_the_parent()
    channel = Channel()
    # A warning may quote a model, and stderr is the server's log.
    warnings.simplefilter("ignore")
    # Loading makes many objects and no garbage, and none of them needs looking at again.
    gc.disable()
    try:
        import jointq_solver as jq

        from .jobs import run_job

        jq.stream  # noqa: B018  (The solver loads on first use, which must not be a call.)
    except Exception as error:
        _report(channel, error)
        return
    gc.freeze()
    gc.enable()
    interrupter = Interrupter(channel.cancelled, lambda: channel.send(Frame.LOADING))

    def warm_up() -> bool:
        # If the cache could not be written, this would compile them in every worker.
        if is_compiled := jq.is_compiled():
            jq.warm_up()
            tidy()
        return is_compiled

    settings: Any = None
    chores: dict[Frame, Callable[[], object]] = {
        Frame.SETTINGS: lambda: settings.looks_for_kernels and jq.is_compiled(everything=True),
        Frame.WARM_UP: warm_up,
        Frame.COMPILE: lambda: jq.warm_up(everything=True),
    }
    while True:
        kind, value = channel.receive()
        if kind is Frame.SETTINGS:
            settings = value
        if kind is Frame.JOB:
            run_job(channel, interrupter, value, settings)
        elif kind in chores:  # Or else a cancellation that crossed the end of its job.
            try:
                channel.send(Frame.READY, chores[kind]())
            except Exception as error:
                _report(channel, error)
        del value


def _report(channel: Channel, error: Exception) -> None:
    channel.send(Frame.END, f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
