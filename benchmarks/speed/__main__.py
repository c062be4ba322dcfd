"""Prints the tables of docs/operators/performance.md.

Exits 1 if a target is missed or an answer is wrong.
"""

import sys
from importlib import import_module

import click
from threadpoolctl import threadpool_limits

import jointq_solver as jq

from .baseline import baseline_seconds

#: Each is a module here with `rows(baseline: float) -> Iterator[Row]`, and makes one table.
#: Its docstring is the table's caption, and it may set `COLUMNS`.
PARTS = (
    "starting",
    "models",
    "weights",
    "ordinary",
    "output",
    "peers",
    "growth",
    "logs",
    "schedules",
    "stations",
    "sizing",
    "tokens",
    "priorities",
    "simulation",
    "autoscalers",
)
_COLUMNS = ("Work", "Target", "Measured")


def _print_table(part: str, baseline: float) -> bool:
    """True if no target was missed."""
    module = import_module(f"{__package__}.{part}")
    columns, verdicts = getattr(module, "COLUMNS", _COLUMNS), []
    click.echo(f"\n{module.__doc__}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for *cells, is_met in module.rows(baseline):
        verdicts.append(is_met is None or bool(is_met))
        click.echo(f"| {' | '.join(cells)}{'' if verdicts[-1] else ' **missed**'} |")
    return all(verdicts)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(parts: tuple[str, ...]) -> None:
    """Measures the PARTS named, or all of them."""
    jq.warm_up(everything=True)
    with threadpool_limits(1):
        baseline = baseline_seconds()
        click.echo(f"The baseline, B, is {baseline:.2f} s.")
        are_met = [_print_table(part, baseline) for part in parts or PARTS]
    sys.exit(not all(are_met))


if __name__ == "__main__":
    main()
