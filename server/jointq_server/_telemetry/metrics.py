"""The Prometheus metrics. Label values come from fixed sets, never from a caller."""

import time
from collections.abc import Iterable

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from .answers import IS_SAMPLED, unwrapped

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600)
_CODES = (
    "OK",
    "CANCELLED",
    "DEADLINE_EXCEEDED",
    "FAILED_PRECONDITION",
    "INTERNAL",
    "INVALID_ARGUMENT",
    "OUT_OF_RANGE",
    "RESOURCE_EXHAUSTED",
    "UNAUTHENTICATED",
    "UNAVAILABLE",
)
_RESTART_REASONS = ("died", "cancelled", "memory", "time")


class Metrics:
    def __init__(self, methods: Iterable[str]) -> None:
        self.registry = registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(name, text, registry=registry)

        def seconds(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(name, text, labels, registry=registry, buckets=_SECONDS)

        self.calls = counter("jointq_calls_total", "Calls ended, by status.", "method", "code")
        self.duration = seconds("jointq_call_duration_seconds", "Whole time of a call.", "method")
        self.wait = seconds("jointq_call_wait_seconds", "Time that a call waited in line.")
        self._answers = counter(
            "jointq_answers_total", "Answers and solved rows of sweeps.", "method", "basis"
        )
        self.computed = counter("jointq_fm_computed_total", "F_m matrices computed.")
        self.piece_bytes = counter("jointq_piece_bytes_total", "Bytes of traces sent in pieces.")
        self.restarts = counter("jointq_worker_restarts_total", "Workers replaced.", "reason")
        self.running = gauge("jointq_solves_running", "Calls that hold a worker.")
        self.waiting = gauge("jointq_solves_waiting", "Calls that wait in line.")
        self.workers = gauge("jointq_workers", "Ready workers, busy or idle.")
        self.worker_memory = gauge("jointq_worker_memory_bytes", "Resident memory of all workers.")
        self.budget = gauge("jointq_memory_budget_bytes", "Working memory that solves may use.")
        self.reserved = gauge("jointq_memory_reserved_bytes", "Forecast for running long solves.")
        own_memory = gauge("jointq_server_memory_bytes", "Resident memory of the server process.")
        gauge("jointq_start_time_seconds", "When the server started, in Unix time.").set(
            time.time()
        )
        process = psutil.Process()
        own_memory.set_function(lambda: process.memory_info().rss)

        # A series that starts at zero lets rate() see its first event.
        for method in methods:
            self.duration.labels(method)
            for code in _CODES:
                self.calls.labels(method, code)
        for reason in _RESTART_REASONS:
            self.restarts.labels(reason)
        for method in IS_SAMPLED:
            for basis in ("exact", "sampled"):
                self._answers.labels(method, basis)

    def count_answer(self, method: str, response: bytes) -> None:
        """For a call's last response, and for each of a sweep's."""
        if method == "InPieces":
            method, response = unwrapped(response)
        if method in IS_SAMPLED and (is_sampled := IS_SAMPLED[method](response)) is not None:
            self._answers.labels(method, "sampled" if is_sampled else "exact").inc()
