"""Flags, variables, defaults, and what the machine's limits make of them."""

import dataclasses
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import jointq_solver as jq
from jointq_server import Settings, serve_command
from jointq_server._common.settings import solver_limits
from jointq_server._dispatch.capacity import plan_capacity
from tests.server.support import FREE_PORTS, PATIENCE, SERVE, http_get

MANUAL = (Path(__file__).parents[3] / "docs" / "operators" / "operating.md").read_text()


def parse(*flags):
    return Settings(**serve_command.make_context("serve", list(flags)).params)


def test_the_defaults_are_loopback_and_the_solvers_limits():
    settings = parse()
    assert settings == Settings()
    assert (settings.listen, settings.metrics_listen) == ("127.0.0.1:50051", "127.0.0.1:9464")
    limits = dataclasses.asdict(jq.Limits())
    del limits["threads"]
    assert solver_limits(settings) == limits


def test_a_variable_sets_what_no_flag_does(monkeypatch):
    monkeypatch.setenv("JOINTQ_MAX_CLASSES", "7")
    monkeypatch.setenv("JOINTQ_WORKERS", "3")
    monkeypatch.setenv("JOINTQ_METRICS_LISTEN", "off")
    assert parse("--workers", "2") == Settings(max_classes=7, workers=2, metrics_listen=None)


@pytest.mark.parametrize(
    ("text", "size"), [("4096", 4096), ("500MB", 500e6), ("1.5 GiB", 3 << 29), ("2Gi", 2 << 30)]
)
def test_sizes(text, size):
    assert parse("--memory-budget", text).memory_budget == size


def test_the_manual_has_every_flag_and_metric(server):
    assert [option.opts[0] for option in serve_command.params if option.opts[0] not in MANUAL] == []
    served = re.findall(r"# TYPE (\w+)", http_get(server.metrics_address, "/metrics")[1])
    documented = re.findall(r"\| `(jointq_\w+)` \|", MANUAL)
    assert {name for name in served if not name.endswith("_created")} == set(documented)


def fails(*flags):
    done = subprocess.run([*SERVE, *flags], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--listen", "50051"], "--listen must be HOST:PORT"),
        (["--workers", "0"], "--workers must be above 0"),
        (["--max-seconds", "nan"], "--max-seconds must be above 0"),
        (["--memory-budget", "lots"], "not a size"),
        (["--tls-key", "key.pem"], "needs both"),
    ],
)
def test_a_bad_setting_is_a_plain_error(flags, cause):
    assert cause in fails(*flags)


@pytest.mark.parametrize("flag", ["--listen", "--metrics-listen", "--probe-listen"])
def test_a_taken_port_is_an_error(flag):
    # With reuse_port, as another gRPC server would hold it.
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert fails(*FREE_PORTS, flag, address) == (
            f"Error: Cannot listen on {address}: address already in use. Choose another {flag}.\n"
        )


@pytest.mark.slow
def test_the_server_process_loads_no_compiler():
    script = (
        "import sys, jointq_server as s\n"
        "s.serve_command(['--help'], standalone_mode=False)\n"
        "assert 'grpc' not in sys.modules\n"
        "with s.Server(s.Settings(listen='127.0.0.1:0', metrics_listen=None, workers=1)):\n"
        "    assert 'numpy' not in sys.modules\n"
        "assert s.is_compiled()\n"
        "assert 'numba' not in sys.modules\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Examples:" in done.stdout


VERSION_2 = {
    "proc/self/cgroup": "0::/pod/box\n",
    "sys/fs/cgroup/pod/box/cpu.max": "200000 100000\n",
    "sys/fs/cgroup/pod/box/memory.max": "max\n",
    "sys/fs/cgroup/pod/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pod/memory.max": f"{2 << 30}\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{2 << 30}\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_capacity_follows_the_containers_limits(files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    capacity = plan_capacity(Settings(), tmp_path)
    assert (capacity.workers, capacity.long_slots, capacity.threads) == (3, 2, 1)
    # Two cores at 8.5 GB/s gain 340 MB in the watchdog's 20 ms.
    assert capacity.memory_budget == pytest.approx((2048 - 128 - 3 * 228) * 2**20 - 340e6)
    assert plan_capacity(Settings(workers=1), tmp_path).threads == 2
