"""Solves a sweep's points on a Dask cluster. `distributed` is imported only if one is given."""

import asyncio
import contextlib
import sys
import time
from typing import Any

from .._common import timing
from .._common.cluster import UNREACHABLE, silence_dask, unavailable
from .._common.failure import CallError, Failure, StartError
from .._common.frames import Job, Points
from .._common.settings import MIB

#: The second keeps a thread busy while the first's row travels.
_POINTS_PER_THREAD = 2
_MOST_POINTS = 512
#: Every point carries the model.
_MOST_BYTES = 128 * MIB


def load_dask(address: str) -> None:
    """Does the slow imports before the server takes calls. The cluster need not be up yet."""
    is_ours = "distributed" not in sys.modules
    try:
        import distributed.comm.addressing
        import distributed.versions
    except ImportError:
        raise StartError(
            "--dask-scheduler needs the 'distributed' package: pip install 'jointq[dask]'."
        ) from None
    if is_ours:
        silence_dask()
    distributed.versions.get_versions()
    try:
        distributed.comm.addressing.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise StartError(
            f"--dask-scheduler must be like tcp://HOST:8786, not {address!r}."
        ) from None


def solve_point(job: Job, limits: dict[str, float]) -> bytes | Failure:
    """The task. The server and the scheduler load this module, but must not need the solver."""
    from .._worker.dask_task import solve_on_dask

    return solve_on_dask(job, limits)


class DaskBackend:
    """One connection for each sweep: closing it withdraws every task, and none goes stale."""

    def __init__(self, points: Points, address: str, limits: dict[str, float]) -> None:
        self.width = 1
        self.began: float | None = None
        self._points = points
        self._address = address
        self._limits = limits
        self._client: Any = None

    async def open(self) -> None:
        from distributed import Client

        self._client = Client(
            self._address,
            asynchronous=True,
            set_as_default=False,
            name="jointq",
            timeout=timing.DASK_PATIENCE_SECONDS,
        )
        try:
            async with asyncio.timeout(2 * timing.DASK_PATIENCE_SECONDS):
                await self._client
        except Exception:
            raise unavailable(UNREACHABLE) from None
        await self._wait_for_workers(timing.DASK_PATIENCE_SECONDS)
        self.began = time.monotonic()

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(timing.SWEEP_POLL_SECONDS)
            await self._wait_for_workers(timing.DASK_PATIENCE_UNDER_WAY_SECONDS)

    async def solve(self, index: int) -> bytes:
        """Dask itself runs a point again if its worker dies, up to its `allowed-failures`."""
        from distributed import KilledWorker

        future = None
        try:
            job = self._points.job(index)
            future = self._client.submit(solve_point, job, self._limits, pure=False)
            outcome: bytes | Failure = await future
        except KilledWorker:
            raise unavailable(f"Its workers kept dying on row {index}") from None
        except Exception as error:
            if self._client.status != "running" or (future is not None and future.cancelled()):
                raise unavailable(UNREACHABLE) from None
            cause = f"It cannot run a point ({type(error).__name__})"
            raise unavailable(f"{cause}; it needs the server's version of jointq") from None
        finally:
            if future is not None:
                future.release()
        if isinstance(outcome, Failure):
            raise CallError(outcome)
        return outcome

    async def close(self) -> None:
        with contextlib.suppress(Exception):
            await self._client.close(timeout=timing.DASK_PATIENCE_SECONDS)

    async def _wait_for_workers(self, patience: float) -> None:
        """Also fits `width` to the cluster, which may grow and shrink."""
        give_up = time.monotonic() + patience
        while True:
            try:
                async with asyncio.timeout(patience):
                    threads = sum((await self._client.nthreads()).values())
            except Exception:
                raise unavailable(UNREACHABLE) from None
            if threads:
                affordable = max(1, _MOST_BYTES // len(self._points.common))
                self.width = min(_POINTS_PER_THREAD * threads, _MOST_POINTS, affordable)
                return
            if time.monotonic() > give_up:
                raise unavailable("It has no workers")
            await asyncio.sleep(timing.SWEEP_POLL_SECONDS)
