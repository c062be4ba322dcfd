"""The table that sets what is held beside what independent classes would hold."""

from collections.abc import Sequence

from jointq_client._report.held import Held
from jointq_client._report.parts import Table
from jointq_client._report.words import count_range
from jointq_client._wording import percentile

#: The level of the headline figure, if it was asked for.
_HEADLINE_LEVEL = 0.999
_NOTE = (
    "The second row adds up the classes' own distributions as if they were independent, which "
    "leaves the mean as it is. The third says how often more than that is really held."
)
_SAMPLED_NOTE = "The second row is made from sampled counts, and has no interval."


def held_table(held: Held, levels: Sequence[float]) -> Table:
    levels = [level for level in levels if 0 < level < 1]
    rows = [["By the joint distribution", *(_true(held, level) for level in levels)]]
    notes = []
    if held.independent:
        rows += [
            ["If the classes were independent", *(_independent(held, level) for level in levels)],
            ["Share of time above that", *(_share_above(held, level) for level in levels)],
        ]
        notes = [_NOTE, *[_SAMPLED_NOTE] * held.is_independent_sampled]
    title = held.title + " (sampled)" * (held.tail.margins is not None)
    return Table(title, ["", *map(percentile, levels)], rows if levels else [], notes)


def held_facts(held: Held, levels: Sequence[float]) -> list[tuple[str, str]]:
    """Returns the headline figures, each after its label."""
    levels = [level for level in levels if 0 < level < 1]
    if not levels:
        return []
    level = _HEADLINE_LEVEL if _HEADLINE_LEVEL in levels else max(levels)
    facts = [(f"Held, {percentile(level)}", _true(held, level))]
    if held.independent:
        facts.append(("If classes were independent", _independent(held, level)))
    return facts


def _true(held: Held, level: float) -> str:
    return count_range(*held.tail.quantile_range(level))


def _independent(held: Held, level: float) -> str:
    assert held.independent
    return "about " * held.is_independent_sampled + count_range(
        *held.independent.quantile_range(level)
    )


def _share_above(held: Held, level: float) -> str:
    """Returns the true chance of passing the independent quantile, over all of its range."""
    assert held.independent
    least_amount, most_amount = held.independent.quantile_range(level)
    tail = held.tail
    most = min(float(tail.high[min(least_amount, len(tail.values) - 1)]), 1.0)
    is_known = most_amount is not None and most_amount < len(tail.values)
    least = max(float(tail.low[most_amount]), 0.0) if is_known else 0.0
    percents = (float(f"{100 * share:.2g}") for share in (least, most))
    return " to ".join(dict.fromkeys(f"{percent:g}%" for percent in percents))
