"""The steps of a fit, in order: estimate chains, calibrate and select one, and report on it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jointq_solver._api.errors import AccuracyError
from jointq_solver._api.options import Limits
from jointq_solver._traffic.patience import patience_of
from jointq_solver._traffic.trace import Trace

from . import estimate, starts
from .chain import Chain, as_model, pruned, with_rates
from .fleet import fleet_target
from .likeliest import likeliest_chain
from .marks import marks_of
from .notices import fit_notices
from .one_server import server_target
from .report import fit_report
from .results import Fit, Step
from .selection import select
from .station import FitStation

#: The numbers of phases to try, each about 1.5 times the last. Beyond 12, solving is slow and
#: the fit is no better.
PHASE_COUNTS = (1, 2, 3, 4, 6, 8, 12)


def fit_steps(
    trace: Trace, station: FitStation, phases: int | None, rng: np.random.Generator, limits: Limits
) -> Iterator[Step | Fit]:
    """Yield a `Step` after each piece of work, and last the `Fit`."""
    marks = marks_of(trace)
    data = estimate.observations(trace, marks)
    exact_phases = phases is not None
    phase_counts = [phases] if phases else [n for n in PHASE_COUNTS if n <= limits.max_phases]
    likeliest, runners_up = yield from likeliest_chain(data, phase_counts, exact_phases, rng)

    def tidied(chain: Chain) -> Chain:
        """The chain without its negligible moves, and in the trace's unit of time."""
        return with_rates(pruned(chain, len(data.gaps)), marks.rates)

    target = (
        server_target(trace) if station.is_one_server else fleet_target(trace, limits.max_servers)
    )
    best = yield from select(
        tidied(likeliest),
        (tidied(chain) for chain in runners_up if len(chain.gaps) > 1),
        map(tidied, starts.workload_chains(data, phase_counts, exact_phases, rng)),
        marks=marks,
        target=target,
        most_phases=phase_counts[-1],
        limits=limits,
    )
    if best.misfit == np.inf:
        raise AccuracyError(
            "The trace's time scales are too far apart for its model to be solved. "
            "Fit a period without long silences, or ask for fewer phases."
        )

    yield Step("check", best.chain.phases)
    report = fit_report(
        trace, station, marks, best.chain, target, best.figures, best.calibrated, limits
    )
    model = station.with_traffic(as_model(best.chain, marks))
    yield _with_patience(
        Fit(model=model, report=report, warnings=fit_notices(trace, station, report)), trace
    )


def _with_patience(fit: Fit, trace: Trace) -> Fit:
    """Return the fit with the patience that the trace shows. Its report is of patient customers."""
    patience, model = patience_of(trace), fit.model
    if patience.laws:
        pairs = zip(model.classes, patience.laws, strict=True)
        model = replace(model, classes=[replace(entry, patience=law) for entry, law in pairs])
    said = (*fit.warnings, *patience.notices, *trace.notices)
    return replace(fit, model=model, warnings=said)
