"""The options for counts by interval: a sheet, or a histogram from Prometheus."""

from typing import Any

import click
from click.core import ParameterSource

from jointq_client._cli.options.common import option
from jointq_client._files.logs.options import PROMETHEUS_ONLY

#: The flag that gives each field of the `Counts` message.
FIELD_FLAGS = {
    "step": "--step",
    "service_cv": "--service-cv",
    "bursts.factor": "--bursts, the factor",
    "bursts.length": "--bursts, the length",
    "bursts.every": "--bursts, the period",
    "mean_patience": "--patience",
}
COUNT_OPTIONS = (
    option(
        "--service-cv",
        type=float,
        metavar="N",
        help="The standard deviation of service times over their mean. Default: as a histogram's "
        "buckets show, or 1, as in Erlang C.",
    ),
    option(
        "--bursts",
        metavar="TEXT",
        help="Bursts that are too short for the counts to show, such as '3x for 10s every 5min'. "
        "Default: none.",
    ),
    option("--patience", metavar="TIME", help="How long a customer will wait, on average."),
    click.option(
        "--forecast/--no-forecast",
        default=None,
        envvar="JOINTQ_FORECAST",
        show_envvar=True,
        help="Whether the counts are expected values, to which chance is added. Default: if they "
        "vary too little.",
    ),
    option(
        "--step",
        metavar="TIME",
        help="The interval of each count. Default: the rows', or from Prometheus 1min, and 15s "
        "for a range of up to 6h.",
    ),
    option("--prometheus", metavar="URL", help="Read a histogram from here, in place of a log."),
    option("--metric", metavar="NAME", help="The histogram of latencies, without _bucket."),
    option("--selector", metavar="LABELS", help="""Which of its series, as in 'job="api"'."""),
    option(
        "--range",
        metavar="TIME",
        help="How much to fetch, back from --until or from now. Default: 1d.",
    ),
    option("--prometheus-token-file", metavar="FILE", help="A file that holds its bearer token."),
    option("--prometheus-timeout", metavar="TIME", help="For each query. Default: 2min."),
)


def drop_unmeant(options: dict[str, Any], has_logs: bool) -> None:
    """A variable may name the team's Prometheus for good, and must not get in the way of a log."""
    if has_logs or options["metric"] is None:
        context = click.get_current_context()
        for name in ("prometheus", "metric", "selector", *PROMETHEUS_ONLY):
            if context.get_parameter_source(name) is ParameterSource.ENVIRONMENT:
                options[name] = None
