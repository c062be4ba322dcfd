"""Checks arrivals that are given by the law of their gaps, and makes a chain of them."""

from dataclasses import replace

import numpy as np

from jointq_solver._api import model, notices
from jointq_solver._api.faults import Faults
from jointq_solver._api.options import Limits
from jointq_solver._numerics.markov import closed_sets
from jointq_solver._station import Station
from jointq_solver._traffic.classes import Chain, Classes, Gaps, Source
from jointq_solver._traffic.service import ServiceChecker, service_law
from jointq_solver._traffic.service.law import PhaseForm

#: A smaller error would be shown as 0.0%, which would claim too much.
_LEAST_STATED_ERROR = 1e-3


def check_renewal(
    faults: Faults, field: str, given: model.Renewal, owner: int, batch: model.Batch, limits: Limits
) -> list[Chain]:
    """The chain, or nothing after a fault. Gaps (α, T) give C = T and D = −Teα."""
    before = len(faults.violations)
    gaps = ServiceChecker(faults, limits).check(f"{field}.gaps", given.gaps)
    pace = faults.number(f"{field}.pace", given.pace)
    if gaps is None or len(faults.violations) > before:
        return []
    law = service_law(gaps, 1.0)
    if law.mean == 0:
        faults.add(f"{field}.gaps", "must have a mean above 0")
        return []
    if pace == 0:
        return [Chain(np.zeros((1, 1)), (Source(owner, np.zeros((1, 1)), batch),), (0,))]
    stands_for = None
    if 0 < law.phases <= limits.max_phases:
        alpha, generator = law.phase_form()
    else:
        from jointq_solver._traffic.renewal import fit_gaps

        (alpha, generator), misfit = fit_gaps(law)
        stands_for = Gaps(gaps, pace, PhaseForm(alpha, generator), misfit)
    c = pace * generator
    d = np.outer(np.maximum(-c.sum(axis=1), 0), alpha)
    return [Chain(c, (Source(owner, d, batch),), tuple(closed_sets(c + d)[0]), stands_for)]


def weigh_gaps(faults: Faults, classes: Classes, station: Station) -> Classes:
    """Judges each approximated law of gaps at this station, and warns of those that may serve."""
    chains = list(classes.chains)
    for index, chain in enumerate(chains):
        if (gaps := chain.stands_for) is None:
            continue
        from jointq_solver._traffic.renewal import far_misfit

        # The quicker the station clears a customer, the shorter the gaps that matter.
        owner = chain.sources[0].owner
        work = service_law(classes.services[owner], station.speed).mean * gaps.pace
        far = far_misfit(service_law(gaps.law, 1.0), gaps.form, work and station.capacity / work)
        gaps = replace(gaps, misfit=max(gaps.misfit, far))
        chains[index] = replace(chain, stands_for=gaps)
        if gaps.is_close:
            error = max(gaps.misfit, _LEAST_STATED_ERROR)
            faults.warn(
                notices.note(
                    "gaps_approximated",
                    f"exact methods approximate this law by one of {len(chain.c)} phases, and "
                    "their error bounds are for that one. With exponential service, that moves a "
                    f"mean wait by an estimated {error:.1%}. A simulation draws the gaps as given.",
                    field=f"model.classes[{owner}].renewal.gaps",
                    phases=len(chain.c),
                    relative_error=error,
                )
            )
    return replace(classes, chains=tuple(chains))
