"""The warnings of a replay under an autoscaler."""

from collections.abc import Iterator, Sequence

from jointq_solver._api import notices
from jointq_solver._api.autoscaler import CPU_SIGNALS, Autoscaler
from jointq_solver._api.autoscaling import FleetRun, Tuning
from jointq_solver._api.faults import list_names
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._station import Station


def on_start(pods: int, most: int, load: float) -> Iterator[Notice]:
    """`load` is how many pods the first minute's arrivals would keep busy."""
    if pods < min(load, most):
        text = (
            f"The replay starts with too few pods, {pods:,}: the first minute's work would keep "
            f"{load:.3g} busy. Give the number that were ready then, as a what-if of servers."
        )
        yield notices.warning("autoscaler_starts_short", text, pods=pods, load=load)


def on_settings(autoscaler: Autoscaler, model: Model, station: Station) -> Iterator[Notice]:
    # Each CPU target, as the busy cores of one pod.
    targets = [
        metric.target * (metric.cpu_request / 100 if metric.cpu_request else 1)
        for metric in autoscaler.metrics
        if metric.signal in CPU_SIGNALS
    ]
    if targets and station.slots > 1 and model.cores is None:
        text = (
            "The model has no `cores`, so a pod's CPU use is taken to be the work that it does, "
            f"which is {station.top_speed:g} cores when it is full. If requests mostly wait for "
            "something else, the real autoscaler will see less and run fewer pods."
        )
        yield notices.warning("autoscaler_cpu_assumed", text, cores=station.top_speed)
    if len(targets) == len(autoscaler.metrics):
        needed = min(targets) * (1 + autoscaler.scale_up.tolerance)
        if needed >= station.top_speed and autoscaler.min_replicas < autoscaler.max_replicas:
            text = (
                f"The autoscaler can never add a pod. It waits until each uses more than "
                f"{needed:.3g} cores, counting its tolerance, and a pod can use only "
                f"{station.top_speed:.3g}. Lower the target or the CPU request."
            )
            yield notices.warning(
                "autoscaler_never_scales_up", text, needed=needed, most=station.top_speed
            )


def on_outcome(
    autoscaler: Autoscaler, runs: Sequence[FleetRun], tuning: Tuning | None
) -> Iterator[Notice]:
    """The autoscaler's run comes first."""
    most, is_met = autoscaler.max_replicas, all(record.met for record in runs[0].objectives)
    constant = next((run.most_pods for run in runs if run.scaling == "constant"), None)
    if runs[0].objectives and constant is None:
        text = "No number of pods meets the objectives on this log, even if always ready."
        yield notices.warning("log_cannot_meet_objectives", text)
    elif constant and constant > most and not is_met:
        text = (
            f"The autoscaler may have at most {most:,} pods, and a constant fleet needs "
            f"{constant:,} to meet the objectives. Raise maxReplicas to at least that."
        )
        yield notices.warning("autoscaler_capped", text, most=most, needed=constant)
    if tuning and (missed := tuple(r.objective for r in tuning.unseen if not r.met)):
        text = (
            f"The tuned settings miss {list_names(missed)} on the part of the log that they "
            "had not seen. Tune on a log whose first two thirds hold its hardest traffic."
        )
        yield notices.warning("tuning_fails_unseen", text, objectives=missed)
