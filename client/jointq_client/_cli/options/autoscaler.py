"""The options of a replay under a Kubernetes autoscaler."""

import functools
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from jointq_client._cli.options.common import (
    Command,
    length_of_time,
    needs,
    number_or_time,
    option,
    repeated_option,
)
from jointq_client._errors import FileError
from jointq_client._files.kubernetes.quantities import quantity
from jointq_client._files.kubernetes.signals import SIGNALS
from jointq_client._wording import listed

if TYPE_CHECKING:
    from jointq.v1.notice_pb2 import Notice
    from jointq_client._files.kubernetes.autoscaler import Manifest

YAML_SUFFIXES = (".yaml", ".yml")

startup_option = option(
    "--startup",
    type=number_or_time,
    metavar="TIME",
    help="From the decision to add a pod until it serves, such as 45s.",
)


@dataclass(frozen=True)
class AutoscalerOptions:
    autoscaler: str | None
    startup: float | None
    objective: tuple[str, ...]
    tune: bool
    autoscaler_name: str | None
    cpu_request: float | None
    signal: list[tuple[str, str]]
    sync_period: float | None

    def read(self) -> "Manifest | None":
        """Raises FileError."""
        if self.autoscaler is None:
            return None
        from jointq_client._files.kubernetes.autoscaler import read_manifest

        manifest = read_manifest(
            self.autoscaler,
            name=self.autoscaler_name,
            cpu_request=self.cpu_request,
            signals=dict(self.signal),
        )
        manifest.autoscaler.startup = self.startup or 0
        if self.sync_period is not None:
            manifest.autoscaler.sync_period = self.sync_period
        if self.tune and not manifest.document["spec"]["scaleTargetRef"]:
            reason = "spec.scaleTargetRef is missing, and the tuned manifest would need it."
            raise FileError(manifest.file, reason, manifest.document.line)
        return manifest

    def arguments(self, manifest: "Manifest | None") -> dict[str, Any]:
        """Returns those of `Client.replay`."""
        if manifest is None:
            return {}
        return {"autoscaler": manifest.autoscaler, "objectives": self.objective, "tune": self.tune}

    def notices(self, manifest: "Manifest | None") -> list["Notice"]:
        from jointq_client._notices import warning

        if manifest is None:
            return []
        found = startup_notices(self.startup)
        if names := manifest.selective_metrics:
            text = (
                f"The replay counts every request in the log towards {listed(names)}, whatever "
                "the manifest's selector says. If that selects only some of them, such as one "
                "verb, replay with the target divided by their share of the log."
            )
            found.append(warning("autoscaler_selector_ignored", text))
        return found


def startup_notices(startup: float | None) -> list["Notice"]:
    from jointq_client._notices import warning

    text = "New pods are taken to serve at once. Give the time that they take with --startup."
    return [warning("startup_not_given", text)] if startup is None else []


def field_names(manifest: "Manifest | None") -> dict[str, str]:
    """Returns what to call each field of an autoscaler, should the server find fault with it."""
    names = {
        "objectives": "--objective",
        "autoscaler.startup": "--startup",
        "autoscaler.sync_period": "--sync-period",
    }
    if manifest is not None:
        for field, node in manifest.origins.items():
            names[f"autoscaler.{field}"] = str(FileError(manifest.file, node.path, node.line))
    return names


def _cores(text: object) -> float:
    if not (cores := quantity(str(text))):
        raise click.BadParameter(f"{text!r} is not a number of cores above 0, such as 2 or 500m.")
    return cores


def _signal(text: str) -> tuple[str, str]:
    name, _, signal = text.rpartition("=")
    if not name or signal not in SIGNALS:
        raise ValueError(f"{text!r} is not NAME=in_flight or NAME=request_rate.")
    return name, signal


def autoscaler_options(command: Command) -> Command:
    """Adds the options, which reach the command as one argument, `scaling`."""

    @option(
        "--autoscaler",
        metavar="FILE",
        help="Let the HorizontalPodAutoscaler in this Kubernetes manifest set the servers.",
    )
    @startup_option
    @option(
        "--objective",
        multiple=True,
        metavar="TEXT",
        help="Such as 'latency.p99<=2', as for `jointq size`. The autoscaler is judged by it, "
        "beside the best constant fleet and a schedule. May be repeated.",
    )
    @option(
        "--tune",
        is_flag=True,
        help="Find the target, least pods and scale-down window that meet the objectives with the "
        "fewest pod-hours. The manifest is printed, or written with --out FILE.yaml.",
    )
    @option("--autoscaler-name", metavar="NAME", help="Which one, if the file has several.")
    @option(
        "--cpu-request",
        type=_cores,
        metavar="CORES",
        help="What a pod requests, such as 500m. Default: that of the Deployment in the same file, "
        "or else the model's cores.",
    )
    @repeated_option(
        "--signal",
        "signal",
        _signal,
        "NAME=KIND",
        "What a custom metric measures, if its name does not say: in_flight or request_rate.",
    )
    @option(
        "--sync-period",
        type=length_of_time,
        metavar="TIME",
        help="Between two of the autoscaler's decisions. Default: 15s.",
    )
    @functools.wraps(command)
    def with_autoscaler(**others: Any) -> None:
        given = {field.name: others.pop(field.name) for field in fields(AutoscalerOptions)}
        scaling = AutoscalerOptions(**given)
        if scaling.autoscaler is None:
            needs("--autoscaler FILE", *given)
        elif scaling.tune and not scaling.objective:
            raise click.UsageError("--tune needs an --objective, such as 'latency.p99<=2'.")
        command(scaling=scaling, **others)

    return with_autoscaler
