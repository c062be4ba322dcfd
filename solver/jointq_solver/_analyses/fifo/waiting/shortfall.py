"""The warnings for figures that miss their tolerance."""

from collections.abc import Callable

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats

#: Relative errors that pass without a warning: those that would not show in a table.
_MEANS, _VARIANCES = 1e-6, 1e-4


def shortfall(
    title: Callable[[int], str], kind: str, asked: Floats, errors: Floats, allowed: Floats
) -> list[Notice]:
    """One warning on the figures of a kind that are less accurate than they should be."""
    shares = errors / allowed
    if not (count := np.count_nonzero(~(shares <= 1))):
        return []
    row, column = divmod(int(shares.argmax()), len(asked))
    figure = f"{asked[column]:.15g} quantile" if kind == "quantile" else f"CDF at {asked[column]:g}"
    others = f" It is the worst of {count} that fall short." if count > 1 else ""
    error = min(errors[row, column], 1)
    return [
        notices.warning(
            "tolerance_missed",
            f"The {figure} of {title(row)} is accurate only to about "
            f"{error:.0e} in probability, not {allowed[column]:.0e}.{others}",
            figure=kind.lower(),
            at=asked[column],
            error=error,
            tolerance=allowed[column],
            count=int(count),
        )
    ]


def rounding(errors: Floats) -> list[Notice]:
    """One warning, if the means or variances, with these relative errors, are short of digits."""
    means, variances = errors.tolist()
    if means <= _MEANS and variances <= _VARIANCES:
        return []
    variances = max(means, variances)
    text = (
        "The arrival chain's time scales lie far apart, so rounding may leave a relative error of "
        f"{means:.0e} in the means, and {variances:.0e} in variances and covariances."
    )
    return [notices.warning("rounding_error", text, mean_error=means, variance_error=variances)]
