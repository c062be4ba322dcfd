"""Runs real fleets in pairs of sizes, and predicts each run from the log of the other.

Run as `python -m benchmarks.real_fleets`. It exits with 1 if a replay misses the mean or the 0.95
quantile of the latency by more than 10%.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import fleet, traffic

_TOLERANCE = 0.1
#: Unless it is named, a column with only one server in it is not taken for a fleet.
_PODS = ("--server-column", "upstream")


class _Case(NamedTuple):
    title: str
    pods: tuple[int, int]
    threads: int
    handler: str
    balancing: str
    erlangs: float
    mean_work: float


_CASES = {
    "round-robin": _Case("Round robin, 4 threads", (4, 3), 4, "sleep", "", 9.5, 0.15),
    "least-conn": _Case(
        "Least connections, 4 threads", (4, 3), 4, "sleep", "least_conn;", 9.5, 0.15
    ),
    "shared-cores": _Case("64 threads, 3 stand-in cores", (5, 4), 64, "turns", "", 9.0, 0.15),
    "burning": _Case("16 threads that compute", (2, 1), 16, "burn", "", 0.55, 0.04),
}


def _record(case: _Case, pods: int, planned: list[tuple[float, str]], log: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        with fleet.running(Path(folder), pods, case.threads, case.handler, case.balancing) as port:
            traffic.play(port, planned)
        log.write_bytes(Path(folder, "access.log").read_bytes())


def _jointq(*arguments: object) -> Any:
    command = [sys.executable, "-m", "jointq_client", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)


def _found(model: dict[str, Any]) -> str:
    if speeds := model.get("throughput"):
        return f"a curve from 1 to {speeds[-1]:.2f}"
    return f"{model['cores']:g} cores" if "cores" in model else f"{model.get('slots', 1)} slots"


def _compare(case: _Case, log: Path, pods: int, other_log: Path, other_pods: int) -> bool:
    """Prints a row of the table, and returns whether the prediction was near enough."""
    request = log.with_suffix(".yaml")
    command = ["fit", log, *_PODS, "--out", request]
    if pods == 1:
        # A log of one pod cannot show the balancer's rule.
        command += ["--dispatch", "round_robin"]
    fit = _jointq(*command)
    # The flags that each of these warnings asks for.
    advice = {"slots_never_filled": ("--slots", case.threads), "throughput_falls": ("--cores", 1)}
    if flags := [flag for notice in fit["notices"] for flag in advice.get(notice["code"], ())]:
        fit = _jointq(*command, *flags)
    request.write_text(f"{request.read_text()}quantiles: [0.95]\n")
    what_if = ("--what-if", f"servers={other_pods}")
    sojourn = _jointq("replay", request, log, *_PODS, *what_if)["summary"]["sojourn"]
    predicted = np.array([sojourn["mean"], *sojourn["quantiles"]])
    latencies = np.array(re.findall(r" rt=(\S+)", other_log.read_text()), float)
    measured = np.array([latencies.mean(), np.quantile(latencies, 0.95)])
    errors = predicted / measured - 1
    cells = [
        f"{a:.3f} | {b:.3f} | {e:+.0%}" for a, b, e in zip(predicted, measured, errors, strict=True)
    ]
    cells = [case.title, f"{pods} to {other_pods}", _found(fit["model"]), *cells]
    print(f"| {' | '.join(cells)} |", flush=True)
    return bool(np.abs(errors).max() <= _TOLERANCE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=list(_CASES), help="default: all")
    parser.add_argument("--seconds", type=int, default=200, help="the length of each run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--logs", type=Path, default=Path("build/real-fleets"), metavar="FOLDER")
    parser.add_argument("--reuse", action="store_true", help="take the logs of an earlier run")
    given = parser.parse_args()
    given.logs.mkdir(parents=True, exist_ok=True)
    print("| Fleet | Pods | Found | Mean: predicted | run | error | p95: predicted | run | error |")
    print("|---|---|---|---|---|---|---|---|---|", flush=True)
    are_near = []
    for name in given.case or _CASES:
        case = _CASES[name]
        planned = traffic.requests(given.seconds, case.erlangs, case.mean_work, given.seed)
        logs = {pods: given.logs / f"{name}-{pods}.log" for pods in case.pods}
        for pods, log in logs.items():
            if not (given.reuse and log.exists()):
                _record(case, pods, planned, log)
        for pods, other in (case.pods, case.pods[::-1]):
            are_near.append(_compare(case, logs[pods], pods, logs[other], other))
    return int(not all(are_near))


if __name__ == "__main__":
    sys.exit(main())
