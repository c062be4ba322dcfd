"""Every setting, declared once; `jointq serve` makes its flags and variables from these."""

# ruff: noqa: RUF009  (`_setting` returns a `field`.)
import math
import os
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from .address import Address

MIB = 1 << 20
LOG_LEVELS = ("debug", "info", "warning", "error", "off")
#: The limits that the server holds itself. Every other `max_` setting is one of the solver's.
_OWN_LIMITS = ("max_request_bytes", "max_rows", "max_waiting", "max_waiting_long")

File = str | os.PathLike[str]
Kind = Literal["address", "count", "size", "seconds", "file"] | tuple[str, ...]


def _setting(
    default: object, kind: Kind, text: str, *, zero: bool = False, off: bool = False
) -> Any:
    """`zero` allows 0; `off` allows None although the default is something else."""
    optional = off or default is None
    return field(
        default=default, metadata={"kind": kind, "help": text, "zero": zero, "optional": optional}
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a `Server` runs; `jointq serve --help` describes each field. Sizes are in bytes."""

    listen: str = _setting("127.0.0.1:50051", "address", "Where to serve gRPC; port 0 picks one.")
    metrics_listen: str | None = _setting(
        "127.0.0.1:9464",
        "address",
        "Where to serve /metrics, /healthz and /readyz over HTTP, or 'off'.",
        off=True,
    )
    probe_listen: str | None = _setting(
        None, "address", "Where to serve gRPC health alone, in plaintext, for probes without TLS."
    )
    log_level: str = _setting("info", LOG_LEVELS, "The least level that is written to stderr.")
    log_format: str = _setting(
        "auto", ("auto", "json", "text"), "'auto' is text on a terminal and JSON elsewhere."
    )

    tls_cert: File | None = _setting(None, "file", "PEM certificate chain; turns TLS on.")
    tls_key: File | None = _setting(None, "file", "PEM private key of the certificate.")
    tls_client_ca: File | None = _setting(
        None, "file", "PEM authorities; every client must show a certificate signed by one."
    )
    token_file: File | None = _setting(
        None, "file", "Bearer tokens, one a line; every call but health must bring one."
    )

    workers: int | None = _setting(
        None,
        "count",
        "Worker processes; of two or more, one is kept for short solves. "
        "Default: one more than the cores, as far as memory allows.",
    )
    threads: int | None = _setting(
        None, "count", "Threads of each worker. Default: its share of the cores."
    )
    kernels: str = _setting(
        "ahead",
        ("ahead", "on-demand"),
        "Compile and load the solver's kernels behind the scenes, or only for a solve that gains.",
    )
    memory_budget: int | None = _setting(
        None,
        "size",
        "Working memory of all solves together. Default: what the container's limit leaves.",
    )
    short_seconds: float = _setting(
        0.5, "seconds", "A solve forecast to take no longer never waits behind long ones."
    )
    max_waiting: int = _setting(256, "count", "Calls that may wait for a worker.", zero=True)
    max_waiting_long: int = _setting(
        32, "count", "Long solves that may wait for their turn.", zero=True
    )
    stall_seconds: float = _setting(
        60.0, "seconds", "A call whose client reads or sends nothing for this long is ended."
    )
    drain_delay_seconds: float = _setting(
        0.0, "seconds", "After SIGTERM, how long to go on taking new calls.", zero=True
    )
    drain_seconds: float = _setting(
        25.0, "seconds", "After that, how long the calls in hand may take to finish.", zero=True
    )
    dask_scheduler: str | None = _setting(
        None, "address", "A Dask scheduler, such as tcp://HOST:8786, for sweeps and long schedules."
    )

    max_request_bytes: int = _setting(32 * MIB, "size", "The largest request, or piece of one.")
    max_rows: int = _setting(100_000_000, "count", "Rows of a trace, in all of its pieces.")
    max_classes: int = _setting(256, "count", "Classes in a model.")
    max_servers: int = _setting(100_000, "count", "Servers in a model.")
    max_states: int = _setting(5_000, "count", "States of an exact analysis of several servers.")
    max_phases: int = _setting(
        1024, "count", "Phases of the arrival chain after Kronecker sums, and of a phase-type law."
    )
    max_batch_size: int = _setting(
        100_000, "count", "The largest size of a bounded batch, and the mean of an unbounded one."
    )
    max_samples: int = _setting(
        2_000_000, "count", "Values in a discrete or empirical law; rows of a trace in one message."
    )
    max_nesting: int = _setting(8, "count", "Depth of mixtures within mixtures.")
    max_outputs: int = _setting(
        10_000, "count", "Distributions, quantiles, times, objectives and rows of a sweep, each."
    )
    max_cells: int = _setting(500_000_000, "count", "Cells in one distribution's array.")
    max_memory_bytes: int = _setting(
        8192 * MIB, "size", "Working memory of one solve, if the budget allows that much."
    )
    max_seconds: float = _setting(3600.0, "seconds", "Run time of one call.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            try:
                _check(getattr(self, setting.name), **setting.metadata)
            except ValueError as error:
                raise ValueError(f"{flag(setting.name)} {error}.") from None
        if self.max_request_bytes >= 1 << 31:
            raise ValueError("--max-request-bytes must be under 2 GiB, the most that gRPC carries.")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("TLS needs both --tls-cert and --tls-key.")
        if self.tls_client_ca is not None and self.tls_cert is None:
            raise ValueError("--tls-client-ca needs --tls-cert and --tls-key as well.")


def solver_limits(settings: Settings) -> dict[str, float]:
    """Fields of `jointq_solver.Limits`."""
    limits = {name: value for name, value in vars(settings).items() if name.startswith("max_")}
    return {name: value for name, value in limits.items() if name not in _OWN_LIMITS}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check(value: Any, *, kind: Kind, zero: bool, optional: bool, **_: object) -> None:
    if (value is None and optional) or kind == "file":
        return
    if kind == "address":
        Address.parse(str(value))
    elif isinstance(kind, tuple):
        if value not in kind:
            raise ValueError(f"must be one of {', '.join(kind)}, not {value!r}")
    elif not isinstance(value, int | float if kind == "seconds" else int):
        raise ValueError(f"must be a {'' if kind == 'seconds' else 'whole '}number, not {value!r}")
    elif not (0 < value < math.inf or (zero and value == 0)):
        raise ValueError(f"must be {'0 or more' if zero else 'above 0'} and finite, not {value!r}")
