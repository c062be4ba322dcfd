"""The fewest servers that meet every objective.

The search starts from square-root staffing, a + √a slots for a erlangs (Halfin and Whitt,
1981), takes ever longer steps until it brackets the answer, and bisects. It assumes that one more
server never makes an objective fail. Simulations share their random numbers, so that neighbouring
counts differ by their servers and not by chance.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from jointq_solver._api.faults import quote
from jointq_solver._station import fewest_stable

from .results import SizeProgress, Sizing
from .search import CapacitySearch, sign_only
from .trials import Trial, Trials

#: Once so small a share waits or is blocked, more servers shorten no sojourn and lower no count.
_NO_QUEUE = 1e-12
#: Among fewer, one server is over 5% of them, and worth a longer simulation to decide.
_FEW = 20


def size_by_servers(trials: Trials) -> Iterator[SizeProgress | Sizing]:
    erlangs, most = math.fsum(trials.problem.loads), trials.problem.options.limits.max_servers
    top_speed = trials.problem.station.top_speed
    load, step = erlangs / top_speed, math.ceil(math.sqrt(erlangs) / top_speed)
    fewest = fewest_stable(trials.lasting)
    tried: dict[float, Trial] = {}

    def run(servers: float) -> Generator[SizeProgress, None, Trial]:
        return trials.run(servers, load / servers, is_thorough=servers < _FEW)

    search = CapacitySearch(round(load) + step, fewest, max(most, fewest), step, tolerance=None)
    for servers in search:
        trial = tried[servers] = yield from run(servers)
        search.add(servers, sign_only(trial.passes))
        if search.passing is None and _is_futile(trials, trial):
            break
    passing, failing = (
        point and tried[point.capacity] for point in (search.passing, search.failing)
    )
    doubted = [int(servers) for servers, result in tried.items() if result.is_undecided]
    if passing is None and not trials.lasting and trial.value > 1:
        # Where customers are lost, fewer servers can hold fewer of them, and for less long.
        single = yield from run(1.0)
        passing, failing = (single, None) if single.passes else (None, failing)
    if passing is None:
        cause = "no number brings it to exactly 0" if _asks_for_none(trial) else ""
        yield trials.give_up("number of servers", trial, f"with {trial.value:g}", cause)
    else:
        yield _found(trials, passing, failing, doubted)


def _asks_for_none(trial: Trial) -> bool:
    """Markovian arrivals can outnumber any servers, so what is possible once stays possible."""
    return any(
        verdict.report.limit == 0
        and verdict.report.result
        and verdict.objective.measure.level is None
        for verdict in trial.verdicts
    )


def _is_futile(trials: Trials, trial: Trial) -> bool:
    """Whether more servers cannot help."""
    if trial.summary is None:
        return False
    if trial.is_hopeless or _asks_for_none(trial):
        return True
    is_shared = trials.problem.station.has_contention
    if is_shared or trial.summary.wait_probability + trial.summary.blocked > _NO_QUEUE:
        return False
    return trial.is_undecided or trial.worst.objective.measure.quantity in (
        "sojourn",
        "count",
        "held",
    )


def _found(trials: Trials, passing: Trial, failing: Trial | None, doubted: list[int]) -> Sizing:
    if failing is not None and failing.refusal is not None:
        raise failing.refusal
    servers = int(passing.value)
    message = (
        f"The fewest servers that meet every objective are {servers}, at a load of "
        f"{passing.utilization:.6g} each"
    )
    if failing is None or not failing.verdicts:
        message += f"; {servers - 1} would be unstable." if servers > 1 else "."
        return trials.conclude("found", message, passing, failing)
    binding = quote(failing.worst.report.objective)
    if not failing.is_undecided:
        outcome = "is at its limit, too close to tell" if failing.is_close else "fails"
        message += f"; with {servers - 1}, {binding} {outcome}."
        return trials.conclude("found", message, passing, failing)
    fewer = f"{servers - 1}" + f", or even {min(doubted)}," * (min(doubted) < servers - 1)
    doubt = (
        f"Sampling cannot tell whether {fewer} would meet {binding}, so this is the safer number."
    )
    sizing = trials.conclude("found", f"{message}. {doubt}", passing, failing)
    advice = "A lower relative_half_width, with more simulation_seconds, may tell."
    if failing.summary and failing.worst.report.half_width == math.inf:
        advice = f"With {servers - 1} there is no interval. {' '.join(failing.summary.warnings)}"
    return replace(sizing, warnings=(*sizing.warnings, f"{doubt} {advice}"))
