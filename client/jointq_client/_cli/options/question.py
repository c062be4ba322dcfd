"""The flags that describe a simple model, so that a question needs no file."""

from dataclasses import dataclass
from typing import Any

import click

from jointq_client._cli.options.common import length_of_time, option, rate_per_second
from jointq_client._wording import time_text

rate_option = option(
    "--rate",
    type=rate_per_second,
    metavar="RATE",
    help="How often requests arrive, such as 120/s or 300/min. With --service, it replaces FILE.",
)
service_option = option("--service", metavar="TIME", help="The mean service time, such as 250ms.")
service_p99_option = option(
    "--service-p99",
    type=length_of_time,
    metavar="TIME",
    help="The time within which 99% of services end. Without it, service is exponential.",
)

FROM_A_LOG = (
    "`jointq fit LOG -o FILE` makes a request from a log, and `jointq schedule` needs none."
)
#: The flag behind each field of the request that a `Question` makes.
FLAGS = {
    "model.classes[0].poisson": "--rate",
    "model.classes[0].service.lognormal.p99": "--service-p99",
    "model.classes[0].service": "--service",
}


@dataclass(frozen=True)
class Question:
    """One class of Poisson arrivals. Times are in seconds."""

    rate: float
    service: float
    service_p99: float | None

    @property
    def request(self) -> dict[str, Any]:
        service: dict[str, Any] = {"exponential": {"mean": self.service}}
        if self.service_p99 is not None:
            service = {"lognormal": {"mean": self.service, "p99": self.service_p99}}
        requests = {"name": "requests", "poisson": {"rate": self.rate}, "service": service}
        return {"model": {"classes": [requests]}, "in_seconds": True}

    @property
    def assumptions(self) -> str:
        law = "exponential service times (give --service-p99 if you know it)"
        if self.service_p99 is not None:
            law = f"lognormal service times with a p99 of {time_text(self.service_p99)}"
        return (
            f"This assumes {law}, and that requests arrive singly and at random, at a steady rate. "
            "Bursts need more: `jointq fit` finds them in a log."
        )


def file_or_question(
    file: str | None, rate: float | None, service: float | str | None, service_p99: float | None
) -> str | Question:
    """Returns what describes the model. Raises a usage error unless just one thing does."""
    if file is not None:
        if rate is not None or service_p99 is not None:
            raise click.UsageError("Give either FILE, or --rate and --service, but not both.")
        return file
    if rate is None or service is None:
        raise click.UsageError(f"Give a request FILE, or both --rate and --service. {FROM_A_LOG}")
    try:
        return Question(rate, length_of_time(service), service_p99)
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint="'--service'") from None
