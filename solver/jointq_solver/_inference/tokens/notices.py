"""What an inference has to say of token servers."""

from collections.abc import Iterator, Sequence

from jointq_solver._api.notices import Notice, note, warning

from ..results import Match

#: How far a replay's mean or p95 may be from the log's. The time to the first token is a few steps
#: or a queue's, and either moves far more with the load than the other times do.
_NEAR = {"first_token": 0.25, "per_token": 0.1, "latency": 0.1}
#: The mean error that a load test's rows may have, likewise.
_NEAR_IN_A_TEST = {"first_token": 0.15, "per_token": 0.1, "latency": 0.1}
_WORDS = {
    "first_token": "time to the first token",
    "per_token": "time between tokens",
    "latency": "latency",
}


def about_log(matches: Sequence[Match], is_fitted: bool) -> Iterator[Notice]:
    misses = [
        (abs(ratio - 1) / _NEAR[match.measure], match.measure, figure, ratio)
        for match in matches
        for figure in ("mean", "p95")
        if (measured := getattr(match.measured, figure))
        for ratio in [getattr(match.replayed, figure) / measured]
    ]
    if misses and max(misses)[0] > 1:
        _, measure, figure, ratio = max(misses)
        how = f"its {figure} {_WORDS[measure]} is {ratio:.2f} times the log's"
        yield _miss(how, measure, abs(ratio - 1), is_fitted)


def about_load_test(matches: Sequence[Match], is_fitted: bool) -> Iterator[Notice]:
    worst = max(matches, key=lambda match: match.error / _NEAR_IN_A_TEST[match.measure])
    if worst.error > _NEAR_IN_A_TEST[worst.measure]:
        how = f"its {_WORDS[worst.measure]} is off by {worst.error:.0%} in the mean row"
        yield _miss(how, worst.measure, worst.error, is_fitted)


def _miss(how: str, measure: str, error: float, is_fitted: bool) -> Notice:
    advice = (
        "Check that the model's servers are those that were measured. If so, find their costs "
        "with `jointq fit` and no --model."
    )
    if is_fitted:
        advice = (
            "Check the servers, --slots, --budget and --memory. If they are right, the server does "
            "something that is not modelled, such as reusing prefixes or decoding speculatively."
        )
    return warning(
        "token_replay_misses",
        f"A replay does not match the measurements: {how}. Answers from these costs may be as far "
        f"off. {advice}",
        measure=measure,
        error=error,
    )


def slots_contradicted(slots: int, most: int, has_servers: bool) -> Notice:
    others = "" if has_servers else " If several servers wrote it, give --server-column."
    return warning(
        "log_contradicts_slots",
        f"The log has one server generating for {most:,} requests at once, but the slots are "
        f"{slots:,}, so the answers will be wrong. Fit it without --slots to have them found."
        f"{others}",
        slots=slots,
        most=most,
    )


def short_log(is_continued: bool, is_fitted: bool) -> Notice:
    taken = (
        "It seems to have, so more like its own"
        if is_continued
        else "It seems not to have, so none"
    )
    doubt = " The costs rest on that guess, so fit a longer log if you can." * is_fitted
    return warning(
        "token_log_short",
        "The log is short. If traffic went on after it, its requests were slowed by others that "
        f"are not in it. {taken} were assumed.{doubt}",
    )


def servers_not_named(dispatch: str) -> Notice:
    return warning(
        "token_servers_not_named",
        "The log does not say which server took each request, so the costs were fitted to a "
        f"replay with the dispatch {dispatch}, and are less sure. Log the server, and name its "
        "column (--server-column).",
        dispatch=dispatch,
    )


def first_token_not_measured() -> Notice:
    return warning(
        "first_token_not_measured",
        "Nothing was measured of the first token, so answers about it are unchecked, and may be "
        "far off. Measure it (--first-token-column) if it has an objective.",
    )


def one_shape() -> Notice:
    return warning(
        "load_test_of_one_shape",
        "All rows have the same counts of tokens, which hardly tells the costs apart. They may not "
        "hold for other counts. Add rows with longer and shorter inputs.",
    )


def about_limits(slots: int | None, budget: int | None, lacks_memory: bool) -> Iterator[Notice]:
    """`slots` and `budget` are None unless they were assumed."""
    taken = [f"{slots:,} slots (--slots)"] if slots else []
    taken += [f"a budget of {budget:,} tokens (--budget)"] if budget else []
    if taken:
        yield warning(
            "token_limits_assumed",
            f"The model was given {' and '.join(taken)}. The measurements do not settle that, so "
            "give the server's own settings.",
        )
    # Memory matters only beyond the measured batches, which has a warning of its own.
    if lacks_memory:
        yield note("token_memory_unlimited", "The model has no limit on memory; see --memory.")
