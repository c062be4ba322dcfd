"""The options that write a schedule as KEDA's cron triggers."""

import functools
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from jointq_client._cli.options.autoscaler import YAML_SUFFIXES, startup_notices, startup_option
from jointq_client._cli.options.common import Command, needs, option
from jointq_client._cli.output.files import check_writable, write_file
from jointq_client._cli.output.terminal import warn

if TYPE_CHECKING:
    from jointq_client._results.schedules import PlannedLog

#: Kubernetes' rule for a name. KEDA allows 54 characters, since it puts "keda-hpa-" before it.
_NAME = re.compile(r"[a-z0-9](?:[-.a-z0-9]{0,52}[a-z0-9])?")
_PLACEHOLDER = "your-deployment"


@dataclass(frozen=True)
class KedaFile:
    path: str | None
    deployment: str
    startup: float | None

    def write(self, planned: "PlannedLog") -> None:
        """Raises JointqError if cron cannot hold the plan."""
        if self.path is None:
            return
        from jointq_client._files.kubernetes.keda import CronPlan
        from jointq_client._files.kubernetes.writing import yaml_text

        origin = planned.timeline.origin
        plan = CronPlan(planned.schedule, origin.tzinfo if origin else None, self.startup or 0)
        objectives = ", ".join(score.objective for score in planned.schedule.objectives)
        comments = [f"Planned by jointq for {objectives}."]
        if plan.lead:
            comments.append(f"Each trigger starts {plan.lead // 60} min early, for pods to start.")
        if self.deployment == _PLACEHOLDER:
            comments.append(f"Replace {_PLACEHOLDER} with the name of the Deployment to scale.")
        write_file(self.path, yaml_text(comments, plan.scaled_object(self.deployment)).encode())
        warn([*startup_notices(self.startup), *plan.notices()])


def keda_options(command: Command) -> Command:
    """Adds the options, which reach the command as one argument, `keda`, already checked."""

    @option("--keda", metavar="FILE.yaml", help="Also write the plan as KEDA's cron triggers.")
    @option("--deployment", metavar="NAME", help="The Deployment that those triggers scale.")
    @startup_option
    @functools.wraps(command)
    def with_keda(
        keda: str | None, deployment: str | None, startup: float | None, **others: Any
    ) -> None:
        if keda is None:
            needs("--keda FILE.yaml", "deployment", "startup")
        else:
            check_writable(keda, "--keda", *YAML_SUFFIXES)
            _check(deployment, startup, others["cycle"], others["every"])
            others["cycle"] = others["cycle"] or "day"
        command(keda=KedaFile(keda, deployment or _PLACEHOLDER, startup), **others)

    return with_keda


def _check(
    deployment: str | None, startup: float | None, cycle: str | None, every: float | None
) -> None:
    if deployment is not None and not _NAME.fullmatch(deployment):
        raise click.UsageError(
            "--deployment takes a name of at most 54 lower-case letters, digits, dashes and dots."
        )
    if startup is not None and not 0 <= startup < math.inf:
        raise click.UsageError("--startup must be a time of at least 0.")
    if cycle == "none":
        raise click.UsageError("Cron triggers repeat, so --keda needs --cycle day or week.")
    if every is not None and every % 60:
        raise click.UsageError("Cron counts in minutes, so --keda needs --every to be whole ones.")
