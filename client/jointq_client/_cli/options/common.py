"""Options that several commands share. Every option is also a JOINTQ_* variable."""

import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import click
from click.core import ParameterSource

from jointq_client._cli.output.files import check_writable
from jointq_client._files import units

Command = Callable[..., None]


def option(flag: str, *names: str, **settings: Any) -> Callable[[Command], Command]:
    """`click.option`, with JOINTQ_SOME_FLAG standing in for --some-flag."""
    variable = "JOINTQ_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, **settings)


def repeated_option(
    flag: str, name: str, parse: Callable[[str], object], metavar: str, help: str
) -> Callable[[Command], Command]:
    """An option that gives a list of what `parse` returns. `parse` may raise ValueError."""

    def parse_all(context: click.Context, parameter: click.Parameter, texts: list[str]) -> object:
        try:
            return list(map(parse, texts))
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return option(flag, name, multiple=True, callback=parse_all, metavar=metavar, help=help)


def length_of_time(text: object) -> float:
    """The type of a time such as 15min, in seconds. A bare number is seconds."""
    return _above_zero(text, units.seconds, "a time above 0, such as 250ms, 90s, 15min, 1h or 1d")


def rate_per_second(text: object) -> float:
    """The type of a rate such as 300/min, in events a second. A bare number is that already."""
    return _above_zero(text, units.per_second, "a rate above 0, such as 120/s, 300/min or 40/h")


def number_or_time(text: object) -> float:
    """The type of a number of seconds that may have a unit. Its range is checked elsewhere."""
    return _number(text, units.seconds, "a time, such as 30 or 2min")


def number_or_percentage(text: object) -> float:
    """The type of a share that may be a percentage. Its range is checked elsewhere."""
    return _number(text, units.share, "a share, such as 0.03 or 3%")


def _number(text: object, with_unit: Callable[[str], float | None], kind: str) -> float:
    with suppress(ValueError):
        return float(str(text))
    if (value := with_unit(str(text))) is None:
        raise click.BadParameter(f"{text!r} is not {kind}.")
    return value


def _above_zero(text: object, with_unit: Callable[[str], float | None], kind: str) -> float:
    if not 0 < (value := _number(text, with_unit, kind)) < math.inf:
        raise click.BadParameter(f"{text!r} is not {kind}.")
    return value


def csv_destination(out: str | None, as_json: bool) -> tuple[str | None, bool]:
    """For --out FILE.csv: the file to write, if any, and whether to print the CSV instead."""
    if out == "-":
        if as_json:
            raise click.UsageError("--json and --out - both want standard output.")
        return None, True
    if out is not None:
        check_writable(out, "--out", ".csv")
    return out, False


def whole_from(least: int, bits: int = 64) -> Callable[[object], int]:
    """The type of a whole number that fits the contract, which may be written as 2e6."""

    def whole(text: object) -> int:
        with suppress(ArithmeticError):
            number = Decimal(str(text))
            if least <= number < 2**bits and number == int(number):
                return int(number)
        raise click.BadParameter(
            f"{text!r} is not a whole number from {least} to 2^{bits}, such as 5 or 2e3."
        )

    return whole


def needs(flag: str, *names: str) -> None:
    """Refuses the options that were typed without the `flag` that they serve.

    A variable may be meant for `jointq serve` or for another command; a flag is not.
    """
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs {flag}.")


no_progress_option = option("--no-progress", is_flag=True, help="Show no progress bar.")
customers_option = option(
    "--customers",
    type=whole_from(1),
    metavar="N",
    help="How many customers to simulate and measure. Default: 1000000.",
)
seed_option = option(
    "--seed",
    type=whole_from(0),
    default=0,
    metavar="S",
    help="The same seed gives the same result. Default: 0.",
)
