"""A language model's log, whose requests have counts of tokens in place of a service time."""

import numpy as np

from jointq_client._errors import RequestError
from jointq_client._files.logs import clock
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.requests import Requests

#: Seconds: about one step of a server. A clock that is coarser would put bursts where none were.
_FINE_STEP = 0.01
#: Rounding may put a first token after its end, by up to this factor.
_ROUNDING = 1.02
#: If more than this share are later still, the column was misread.
_MOST_LATE = 0.05


def prepare(requests: Requests, options: LogOptions) -> None:
    """Leaves the served by arrival. Only the solver can tell their work, so latencies stand in."""
    step = clock.step_of(requests.times, requests.times[0])
    if step > _FINE_STEP and not (options.no_spread or requests.spread_over):
        clock.spread_ties(requests, step, options.seed)
    requests.to_arrivals()
    requests.is_fleet = True
    latencies, firsts = requests.latencies, requests.first_tokens
    if latencies is None:
        return
    requests.services, requests.awaits_inference = latencies.copy(), True
    if firsts is not None:
        is_late = firsts > _ROUNDING * latencies
        if is_late.mean() > _MOST_LATE:
            raise RequestError(
                f"In {is_late.mean():.0%} of the rows the first token comes after the end. If its "
                "column is not in seconds, end its heading in the unit, as in ttft_ms, or give "
                "--service-unit."
            )
        requests.first_tokens = np.where(is_late, np.nan, np.minimum(firsts, latencies))


def fill_counts(requests: Requests, seed: int) -> None:
    """Gives each lost request that has no count of tokens that of another request."""
    rng = np.random.default_rng(seed)
    for counts in (requests.input_tokens, requests.output_tokens):
        assert counts is not None
        is_unknown = counts < 0
        if is_unknown.all():
            raise RequestError("No request has its counts of tokens.")
        counts[is_unknown] = rng.choice(counts[~is_unknown], is_unknown.sum())
