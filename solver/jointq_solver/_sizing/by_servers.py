"""The fewest servers that meet every objective.

The search starts from square-root staffing, a + √a slots for a erlangs (Halfin and Whitt,
1981), takes ever longer steps until it brackets the answer, and bisects. It assumes that one more
server never makes an objective fail. Simulations share their random numbers, so that neighbouring
counts differ by their servers and not by chance.
"""

import math
from collections.abc import Generator, Iterator

from jointq_solver._api import notices
from jointq_solver._api.faults import quote
from jointq_solver._station import fewest_stable

from .conclusions import conclude, give_up, load_text, out_of_time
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
        return trials.run(
            servers + trials.margins.spare, load / servers, is_thorough=servers < _FEW
        )

    search = CapacitySearch(round(load) + step, fewest, max(most, fewest), step, tolerance=None)
    for servers in search:
        trial = tried[servers] = yield from run(servers)
        search.add(servers, sign_only(trial.passes))
        if search.passing is None and _is_futile(trials, trial):
            break
    passing, failing = (
        point and tried[point.capacity] for point in (search.passing, search.failing)
    )
    if passing is None and not trials.lasting and servers > 1:
        # Where customers are lost, fewer servers can hold fewer of them, and for less long.
        single = yield from run(1.0)
        passing, failing = (single, None) if single.passes else (None, failing)
    if passing is None:
        cause = "no number brings it to exactly 0" if _asks_for_none(trial) else ""
        yield give_up(trials, trial, f"with {trial.value:g}", cause)
    else:
        yield _found(trials, passing, failing)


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
    summary = trial.judgement.summary
    if summary is None:
        return False
    if trial.is_hopeless or trials.is_blind or _asks_for_none(trial):
        return True
    has_contention = trials.problem.station.has_contention
    if has_contention or summary.wait_probability + summary.blocked > _NO_QUEUE:
        return False
    if trial.is_undecided:
        return not trial.judgement.has_overloaded_peak
    measure = trial.worst.objective.measure
    return measure.quantity == "sojourn" or measure.is_count


def _found(trials: Trials, passing: Trial, failing: Trial | None) -> Sizing:
    if failing is not None and failing.refusal is not None:
        raise failing.refusal
    servers, spare = int(passing.value), trials.margins.spare
    message = (
        f"The fewest servers that meet every objective{trials.margins.words} are {servers}, at a "
        f"load of {load_text(passing)} {'on each that is left' if spare else 'each'}"
    )
    if failing is None or not failing.verdicts:
        message += f"; {servers - 1} would be unstable." if servers - spare > 1 else "."
        return conclude(trials, "found", message, passing, failing)
    binding = quote(failing.worst.report.objective)
    if not failing.is_undecided:
        outcome = "fails" if failing.fails else "is at its limit, too close to tell"
        message += f"; with {servers - 1}, {binding} {outcome}."
        return conclude(trials, "found", message, passing, failing)
    least = min(int(trial.value) for trial in trials.tried if trial.is_undecided)
    fewer = f"{servers - 1}" + f", or even {least}," * (least < servers - 1)
    doubt = (
        f"Sampling cannot tell whether {fewer} would meet {binding}, so this is the safer number."
    )
    advice, summary = "A lower relative_half_width may tell.", failing.judgement.summary
    if summary and failing.worst.report.half_width == math.inf:
        advice = f"With {servers - 1} there is no interval. {' '.join(summary.warnings)}"
    doubts = [notices.warning("fewer_may_do", f"{doubt} {advice}", least=least)]
    doubts += [out_of_time(trials)] * failing.judgement.is_cut_short
    return conclude(trials, "found", f"{message}. {doubt}", passing, failing, doubts)
