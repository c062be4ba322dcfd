"""Finds the least speed, or the greatest factor on arrivals, that meets every objective."""

import math
from collections.abc import Iterator

from jointq_solver._api.faults import quote

from .conclusions import conclude, give_up, load_text, out_of_time, unfinished
from .results import SizeProgress, Sizing
from .search import CapacitySearch
from .trials import Trial, Trials

#: The first load to be tried. Most answers lie near it, and only speed depends on it.
_FIRST_LOAD = 0.6
#: Below this load, rounding takes the digits that an objective needs.
_LIGHTEST_LOAD = 1e-9
#: It does so above this one too.
_HEAVIEST_LOAD = 1 - 1e-6
#: The heaviest load tried on a station that is stable at any: it then loses 99% of its work.
_HEAVIEST_OVERLOAD = 100.0
#: The longest first step, in log-odds: from the first load to 0.92 or 0.17.
_FIRST_STEP = 2.0
#: The last bracket's width. It bounds the relative error of both the load and 1 − load.
_TOLERANCE = 2e-4
#: The same where the figures are sampled. It is about what the default half-width can tell apart.
_SAMPLED_TOLERANCE = 0.02


def size_by_load(trials: Trials) -> Iterator[SizeProgress | Sizing]:
    """Searches on a scale where the excesses are nearly linear.

    The capacity is log((1 − load) / load), for the load that is never lost. If any customer can be
    lost, so that every load is stable, it is −log(load).
    """
    station, given = trials.problem.station, trials.problem.utilization
    lasting = trials.lasting / station.servers
    least = _capacity_at(_HEAVIEST_LOAD) if lasting else -math.log(_HEAVIEST_OVERLOAD)
    guess, most = _capacity_at(_FIRST_LOAD), _capacity_at(_LIGHTEST_LOAD)
    search = CapacitySearch(guess, least, most, _FIRST_STEP, _TOLERANCE)
    tried: dict[float, Trial] = {}
    for capacity in search:
        odds = math.exp(-capacity)
        factor = odds / (1 + odds) / lasting if lasting else odds / given
        value = station.speed / factor if trials.vary == "speed" else factor
        trial = tried[capacity] = yield from trials.run(value, factor * given)
        excesses = [verdict.excess for verdict in trial.verdicts]
        search.add(capacity, excesses or [math.inf] * len(trials.objectives))
        search.tolerance = _SAMPLED_TOLERANCE if trial.is_sampled else _TOLERANCE
        if trial.is_hopeless or trials.is_blind:
            break
    passing, failing = (
        point and tried[point.capacity] for point in (search.passing, search.failing)
    )
    yield _conclude(trials, lasting, passing, failing)


def _capacity_at(load: float) -> float:
    return math.log((1 - load) / load)


def _conclude(
    trials: Trials, lasting: float, passing: Trial | None, failing: Trial | None
) -> Sizing:
    is_speed = trials.vary == "speed"
    what = "speed" if is_speed else "factor on arrivals"
    if failing is None:
        assert passing is not None
        message = f"Every objective is met at a load of {load_text(passing)}, so "
        if lasting:
            speed = trials.problem.station.speed
            edge = f"above {speed * lasting:.6g}" if is_speed else f"below {1 / lasting:.6g}"
            message += f"only stability limits the {what}: it must be {edge}."
        else:
            message += f"none limits the {what}: the station sheds what it cannot serve."
        return conclude(trials, "unconstrained", message, passing)
    if passing is None or failing.is_hopeless or failing.refusal is not None:
        return give_up(trials, failing, f"at a load of {failing.utilization:.2g}")
    if failing.says_nothing and failing.judgement.is_cut_short:
        return unfinished(trials, is_out_of_time=False)
    binding = quote(failing.worst.report.objective) if failing.verdicts else "stability"
    message = (
        f"The {'least' if is_speed else 'greatest'} {what} that meets every objective"
        f"{trials.margins.words} is {passing.value:.6g}, at a load of {load_text(passing)}; "
        f"{binding} binds."
    )
    if passing.is_sampled:
        message += " It is sampled, and on the safe side of the 95% intervals."
    is_cut_short = failing.is_undecided and failing.judgement.is_cut_short
    return conclude(
        trials, "found", message, passing, failing, [out_of_time(trials)] * is_cut_short
    )
