"""Prints the tables of docs/performance.md. Exits 1 if a target is missed or an answer is wrong."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

import jointq_solver as jq

from . import growth, models
from .measure import Row, yardstick_seconds

PARTS = ("models", "threads", "butools", "ciw", "grpc", "growth")


def _rows(parts: tuple[str, ...], script: Path) -> Iterator[Row]:
    if "models" in parts:
        before = yardstick_seconds(script)
        results = [models.measure(job) for job in models.JOBS]
        # The lesser of two, so that a slow moment of the machine cannot flatter the ratios.
        yardstick = before and min(before, yardstick_seconds(script) or before)
        if yardstick:
            yield Row("The yardstick, Y", "", f"{yardstick:.2f} s", None)
        yield from (models.speed_row(result, yardstick) for result in results)
        yield from models.forecast_rows(results)
    if "threads" in parts:
        for job in (models.JOBS[0], models.JOBS[3]):
            one, two = (models.measure(job, threads).seconds for threads in (1, 2))
            yield Row(
                f"`{job.case}` by recursion on two threads", "", f"{one / two:.2f}× faster", None
            )
    if {"butools", "ciw", "grpc"} & set(parts):
        from . import peers

        rows = {"butools": peers.butools_row, "ciw": peers.ciw_row, "grpc": peers.overhead_row}
        yield from (row() for part, row in rows.items() if part in parts)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--yardstick",
    type=click.Path(path_type=Path),
    default=Path(__file__).parents[3] / "shared" / "yardstick.py",
    help="The script whose time is Y. Without it, times are printed in seconds alone.",
)
def main(parts: tuple[str, ...], yardstick: Path) -> None:
    """Measures the PARTS named, or all of them."""
    parts = parts or PARTS
    jq.warm_up()
    click.echo("| Work | Target | Measured | |\n|---|---|---|---|")
    missed = False
    with threadpool_limits(1):
        for row in _rows(parts, yardstick):
            verdict = "" if row.is_met is None else "met" if row.is_met else "**missed**"
            missed = missed or verdict == "**missed**"
            click.echo(f"| {row.work} | {row.target} | {row.measured} | {verdict} |")
    if "growth" in parts:
        click.echo()
        for line in growth.growth_lines():
            click.echo(line)
    sys.exit(missed)


if __name__ == "__main__":
    main()
