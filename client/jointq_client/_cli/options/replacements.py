"""The flags that replace a field of the request file."""

from collections.abc import Callable
from typing import Any

import click

from jointq_client._cli.options.common import (
    Command,
    number_or_percentage,
    number_or_time,
    option,
    whole_from,
)

#: What the flags of a command gave, by the names in `FIELDS`. None leaves the file's value.
Replacements = Any

FIELDS = {
    "servers": "model.servers",
    "slots": "model.slots",
    "cores": "model.cores",
    "dispatch": "model.dispatch",
    "budget": "model.tokens.budget",
    "memory": "model.tokens.memory",
    "epsilon": "accuracy.epsilon",
    "method": "method",
    "relative_half_width": "accuracy.relative_half_width",
    "simulation_seconds": "accuracy.simulation_seconds",
}

servers_option = option(
    "--servers",
    type=whole_from(1, bits=32),
    metavar="N",
    help="The number of servers in the model, in place of the file's.",
)
_POD_OPTIONS = (
    option(
        "--slots",
        type=whole_from(1, bits=32),
        metavar="N",
        help="How many requests each server runs at once, in place of the file's.",
    ),
    option("--cores", type=float, metavar="N", help="The cores that they share, likewise."),
    option(
        "--dispatch",
        metavar="RULE",
        help="How a server is chosen, likewise: shared, random, round_robin or least_loaded.",
    ),
)
_ACCURACY_OPTIONS: tuple[Callable[[Command], Command], ...] = (
    option(
        "--epsilon",
        type=float,
        metavar="E",
        help="The most error allowed, in place of the file's. The published method stops by the "
        "paper's own rules, so the bound that it reports may exceed E.",
    ),
    option(
        "--method",
        type=click.Choice(
            ["recursion", "published", "transform", "simulation"], case_sensitive=False
        ),
        help="The method, in place of the file's. Default: exact where that can be done, and "
        "otherwise simulation.",
    ),
    option(
        "--relative-half-width",
        type=number_or_percentage,
        metavar="SHARE",
        help="If the answer is sampled, stop when the 95% intervals of the waits and sojourns "
        "are within this share of them. Default: the file's, or 0.02.",
    ),
    option(
        "--simulation-seconds",
        type=number_or_time,
        metavar="SECONDS",
        help="If the answer is sampled, stop after this long anyway. Default: the file's, or 30; "
        "for a whole sizing, 60.",
    ),
)


def accuracy_options(command: Command) -> Command:
    for add in reversed(_ACCURACY_OPTIONS):
        command = add(command)
    return command


def pod_options(command: Command) -> Command:
    for add in reversed(_POD_OPTIONS):
        command = add(command)
    return command
