"""The options of every command that reads logs."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from jointq_client._cli.options.common import Command, length_of_time, option
from jointq_client._cli.options.counts import COUNT_OPTIONS, FIELD_FLAGS, drop_unmeant
from jointq_client._cli.output.terminal import warn
from jointq_client._errors import CallError, JointqError
from jointq_client._files.logs.layouts import FORMATS
from jointq_client._files.logs.options import SECONDS, LogOptions, StatedFleet
from jointq_client._files.text import source_name

if TYPE_CHECKING:
    from jointq.v1.notice_pb2 import Notice
    from jointq_client._files.logs.reading import Reading

#: The limits that a long log can pass, with the server's flag and the share of the limit to aim
#: for, which leaves room for the rest of the request. gRPC's own limit is twice the server's.
_LOG_LIMITS = {
    "max_rows": ("--max-rows", 0.95),
    "max_memory_bytes": ("--max-memory-bytes", 0.8),
    "max_samples": ("--max-samples", 0.95),
    "max_request_bytes": ("--max-request-bytes", 0.95),
    "grpc.max_receive_message_length": ("--max-request-bytes", 0.45),
}
POD_FLAGS = ("slots", "cores", "dispatch")
_FLEET_FLAGS = (*POD_FLAGS, "budget", "memory")
_UNIT = click.Choice(list(SECONDS), case_sensitive=False)


class _Dispatch(click.Choice):  # type: ignore[type-arg]
    def convert(self, value: Any, *others: Any, **keywords: Any) -> Any:
        return super().convert(str(value).replace("-", "_"), *others, **keywords)


def _cores(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("it must be a number above 0.")
    return value


_OPTIONS = (
    option(
        "--servers",
        type=click.IntRange(1, 1_000_000),
        metavar="N",
        help="How many servers, or pods, the model has and wrote the log. Their waits are taken "
        "out of its latencies. Default: the model's, or as the log shows, or 1.",
    ),
    option(
        "--slots",
        type=click.IntRange(1, 1_000_000),
        metavar="N",
        help="How many requests each server ran at once: its threads. Default: the model's, or as "
        "a log with a column of servers shows, or 1.",
    ),
    option(
        "--cores",
        type=float,
        callback=_cores,
        metavar="N",
        help="How many cores the slots of a server shared. Default: as for --slots, or one each.",
    ),
    option(
        "--dispatch",
        type=_Dispatch(["shared", "random", "round_robin", "least_loaded"], case_sensitive=False),
        help="How each request's server was chosen. Default: the model's, or as the log shows.",
    ),
    option(
        "--budget",
        type=click.IntRange(1, 2**32 - 1),
        metavar="N",
        help="The most tokens that a language model's server takes in one step, such as vLLM's "
        "max_num_batched_tokens.",
    ),
    option(
        "--memory",
        type=click.IntRange(1, 2**32 - 1),
        metavar="N",
        help="The most tokens that such a server holds in its cache.",
    ),
    option("--no-wait", is_flag=True, help="Nothing waited: each latency is all service."),
    option("--schema", metavar="FILE", help="Read the log as this file says, and guess nothing."),
    option("--write-schema", metavar="FILE", help="Save how the log was read, for --schema."),
    option(
        "--format",
        metavar="NAME",
        help=f"The log's layout: {', '.join(FORMATS)}; or a template of its lines, such as "
        "'[$time] $path $latency_ms'. Default: recognised.",
    ),
    option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    option(
        "--time-column",
        metavar="NAME",
        help="The column of arrival times. Any column may be given by its number.",
    ),
    option("--end-column", metavar="NAME", help="The column of the times when requests ended."),
    option("--service-column", metavar="NAME", help="The column of service times, without waits."),
    option(
        "--latency-column",
        metavar="NAME",
        help="The column of times from arrival to end. 'text~took' is the amount after 'took'.",
    ),
    option("--class-column", metavar="NAME", help="The column of classes."),
    option("--count-column", metavar="NAME", help="How many requests each row stands for."),
    option("--server-column", metavar="NAME", help="The server that took each request."),
    option(
        "--abandoned-column",
        metavar="NAME",
        help="Says yes or no to whether a request left unserved. Or a condition, as for --where.",
    ),
    option(
        "--tokens/--no-tokens",
        default=None,
        help="Whether a language model's servers wrote the log. Default: as the model says, or if "
        "it has counts of tokens and no service times.",
    ),
    option("--input-tokens-column", metavar="NAME", help="The column of counts of input tokens."),
    option("--output-tokens-column", metavar="NAME", help="The column of counts of output tokens."),
    option(
        "--first-token-column",
        metavar="NAME",
        help="The column of times to the first token, or of the moments at which it came.",
    ),
    option(
        "--service",
        metavar="TIME",
        help="One service time for every row, or a sum such as '0.01 + 0.02*output_length'. "
        "With --rate, the mean service time.",
    ),
    option(
        "--wrap-up",
        metavar="TIME",
        help="Work after each call, which is added to its service: a time, or a column. Default: "
        "such a column beside a talk time.",
    ),
    option("--time-unit", type=_UNIT, help="Default: as the heading or an epoch time shows, or s."),
    option(
        "--service-unit",
        type=_UNIT,
        help="Of service times or latencies. Default: as the layout or heading shows, or s.",
    ),
    option(
        "--date-order",
        type=click.Choice(["day-first", "month-first"], case_sensitive=False),
        help="How to read 01/02/2024, if no other date settles it.",
    ),
    option(
        "--zone",
        metavar="NAME",
        help="The zone of the log's clock, such as Europe/Paris or +01:00. It settles summer time.",
    ),
    option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Keep only such rows; != drops them, and * matches anything. May be repeated.",
    ),
    option(
        "--from",
        "since",
        metavar="TIME",
        help="Keep arrivals from this time: as the log writes it, 09:30, or 10min after its start.",
    ),
    option("--until", metavar="TIME", help="Keep arrivals before this time."),
    option("--each-day", is_flag=True, help="Keep the hours from --from to --until of every day."),
    option(
        "--busiest",
        type=length_of_time,
        metavar="TIME",
        help="Keep only the period of this length, such as 1h, that brings the most work.",
    ),
    option(
        "--sample-rate",
        metavar="N",
        help="Only this share of the requests was logged, or one in N; or a column that says so.",
    ),
    option(
        "--keep-classes",
        type=click.IntRange(min=1),
        metavar="N",
        help="The most classes; the rarest are merged. Default: 8, or up to 100 of a column that "
        "is named.",
    ),
    option("--no-spread", is_flag=True, help="Rows that share a stamp are one batch."),
    option(
        "--skip-bad-rows", is_flag=True, help="Leave out and count the rows that cannot be read."
    ),
    *COUNT_OPTIONS,
)
#: The options' names as click has them. A command's own --seed is used too, if it has one.
LOG_OPTION_NAMES = [
    field.name for field in dataclasses.fields(LogOptions) if field.name not in ("seed", "fleet")
]


def log_options(command: Command) -> Command:
    """Adds the options, which reach the command as one argument, `log_options`."""

    @functools.wraps(command)
    def with_options(**others: Any) -> None:
        own = {name: others.pop(name) for name in LOG_OPTION_NAMES}
        drop_unmeant(own, bool(others["logs"]))
        fleet = StatedFleet(**{name: others.pop(name) for name in _FLEET_FLAGS})
        own |= {"fleet": None if fleet == StatedFleet() else fleet, "seed": others.get("seed", 0)}
        command(log_options=LogOptions(**own), **others)

    decorated: Command = with_options
    for add in reversed(_OPTIONS):
        decorated = add(decorated)
    return decorated


def sources(logs: Sequence[str], options: LogOptions) -> list[str]:
    """Returns what to call the logs, or the histogram that stands for them."""
    if not logs and options.prometheus is None:
        raise click.UsageError("Missing argument 'LOG...'. Give a log, or --prometheus.")
    return list(map(source_name, logs)) or [str(options.metric)]


def station_flags(options: LogOptions) -> dict[str, Any]:
    """Returns the flags that describe the servers of a log, which also replace a model's fields."""
    fleet = options.fleet or StatedFleet()
    return {"servers": options.servers, **{name: getattr(fleet, name) for name in _FLEET_FLAGS}}


@contextmanager
def explained(reading: "Reading | None", unshown: Sequence["Notice"] = ()) -> Iterator[None]:
    """Adds to a failed call what the reading knows about it, such as warnings yet `unshown`."""
    try:
        yield
    except CallError as error:
        warn(each.text for each in unshown)
        facts = error.metadata
        if reading is None or facts.get("limit") not in _LOG_LIMITS:
            raise
        flag, aim = _LOG_LIMITS[facts["limit"]]
        advice = reading.how_to_shorten(aim * int(facts["most"]) / int(facts["size"]), flag)
        raise JointqError(f"{error.message}\n{advice}") from error


def column_names(field: str, paths: Sequence[str]) -> dict[str, str]:
    """What to call the columns of the trace in this field of a request."""
    columns = {"times": "time", "services": "service", "classes": "class", "class_names": "class"}
    file = source_name(paths[0])
    names = {f"{field}.{name}": f"{file}, the {word} column" for name, word in columns.items()}
    names |= {f"{field}.counts.{name}": flag for name, flag in FIELD_FLAGS.items()}
    return names | {field: file}
