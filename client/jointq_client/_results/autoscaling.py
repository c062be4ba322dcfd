"""The rows and words that the terminal and the report share about an autoscaler."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from jointq.v1 import autoscaler_pb2 as pb
from jointq_client._results.replays import Rows
from jointq_client._results.schedules import score_text
from jointq_client._timeline import Timeline
from jointq_client._wording import figure, number, percentile, plural, time_text

#: So many stretches of failure are named. The report and the JSON have them all.
_MOST_STRETCHES = 3
_RUN_NAMES = {
    pb.SCALING_AUTOSCALER: "autoscaler",
    pb.SCALING_UNTUNED: "autoscaler as given",
    pb.SCALING_CONSTANT: "best constant fleet",
    pb.SCALING_SCHEDULE: "schedule",
}


def is_tuned(autoscaling: pb.Autoscaling) -> bool:
    return autoscaling.tuning.HasField("autoscaler")


def run_name(autoscaling: pb.Autoscaling, run: pb.FleetRun) -> str:
    was_tuned = is_tuned(autoscaling) and run.scaling == pb.SCALING_AUTOSCALER
    return "tuned " * was_tuned + _RUN_NAMES[run.scaling]


def tail_name(tail: pb.Tail) -> str:
    """Such as "p99 latency"."""
    quantity = "latency" if tail.quantity == "sojourn" else tail.quantity.replace("_", " ")
    return f"{percentile(tail.level)} {quantity}"


def pod_range(least: int, most: int) -> str:
    return f"{least:,} to " * (least < most) + f"{most:,}"


def target_text(metric: pb.ScalingMetric) -> str:
    """Such as "70% CPU" or "100 requests a second for each pod"."""
    unit = {
        pb.SIGNAL_CPU_UTILIZATION: "% CPU",
        pb.SIGNAL_CPU_CORES: " busy cores for each pod",
        pb.SIGNAL_IN_FLIGHT: " requests in flight for each pod",
        pb.SIGNAL_REQUEST_RATE: " requests a second for each pod",
    }
    return number(metric.target) + unit[metric.signal]


def settings_lines(autoscaler: pb.Autoscaler, metric_names: Sequence[str]) -> list[str]:
    """Returns what was read from a manifest, so that a wrong reading shows."""
    lines = [f"  {pod_range(autoscaler.min_replicas, autoscaler.max_replicas)} pods"]
    for name, metric in zip(metric_names, autoscaler.metrics, strict=True):
        line = f"  {name}: a target of {target_text(metric)}"
        if metric.HasField("cpu_request"):
            line += f", of a request of {number(metric.cpu_request)} cores"
        elif metric.signal == pb.SIGNAL_CPU_UTILIZATION:
            line += ", taking the model's cores as the request"
        lines.append(line)
    return lines


def verdict(autoscaling: pb.Autoscaling) -> str:
    """Returns the answer in a sentence or two."""
    run = autoscaling.runs[0]
    subject = f"The {run_name(autoscaling, run)}"
    hours = f"{figure(run.pod_hours)} pod-hours"
    if not run.objectives:
        return (
            f"{subject} takes {hours}, with a {tail_name(autoscaling.tail)} of "
            f"{time_text(run.latency)}. Give --objective to compare it with other fleets."
        )
    missed = [record.objective for record in run.objectives if not record.met]
    outcome = f"misses {', '.join(missed)}" if missed else "meets the objectives"
    text = f"{subject} {outcome} over the whole log, with {hours}."
    for other in autoscaling.runs:
        if other.scaling == pb.SCALING_CONSTANT:
            pods = plural(other.most_pods, "pod")
            text += f" A constant fleet needs {pods}, or {figure(other.pod_hours)} pod-hours."
    return text


def fleet_table(autoscaling: pb.Autoscaling) -> Rows:
    header = ["Fleet", "pods", "pod-hours", tail_name(autoscaling.tail)]
    for record in autoscaling.runs[0].objectives:
        header += [record.objective, "minutes failed"]
    return header, [
        [
            run_name(autoscaling, run),
            pod_range(run.least_pods, run.most_pods),
            figure(run.pod_hours),
            time_text(run.latency),
            *(cell for record in run.objectives for cell in _cells(record)),
        ]
        for run in autoscaling.runs
    ]


def fleet_notes(autoscaling: pb.Autoscaling, has_own_schedule: bool) -> list[str]:
    notes = ["Pod-hours include the time that pods take to start."]
    if autoscaling.runs[0].objectives:
        notes.append("A minute fails if the requests that arrived in it miss the objective.")
    if not has_own_schedule and any(r.scaling == pb.SCALING_SCHEDULE for r in autoscaling.runs):
        notes.append("The schedule is planned from this very log, for each interval by itself.")
    return notes


def failure_lines(autoscaling: pb.Autoscaling, timeline: Timeline) -> list[str]:
    """Returns for each objective the stretches in which the autoscaler failed it longest."""
    lines, edges = [], autoscaling.edges
    for record in autoscaling.runs[0].objectives:
        stretches = _failed_stretches(record.step_failed_minutes)
        longest = sorted(stretches, key=lambda stretch: -stretch[0])[:_MOST_STRETCHES]
        if longest:
            lines.append(f"The autoscaler failed {record.objective} longest in:")
            lines += [
                f"  {timeline.span(edges[first], edges[last], 60)} ({plural(minutes, 'minute')})"
                for minutes, first, last in longest
            ]
    return lines


def tuning_lines(autoscaling: pb.Autoscaling, timeline: Timeline) -> Sequence[str]:
    """Returns the settings that were chosen, and how they fared on the unseen part."""
    tuning = autoscaling.tuning
    if not is_tuned(autoscaling):
        return [tuning.message] if autoscaling.HasField("tuning") else []
    tuned = tuning.autoscaler
    lines = [
        f"Tuned: a target of {' and '.join(map(target_text, tuned.metrics))}, at least "
        f"{plural(tuned.min_replicas, 'pod')}, and a scale-down window of "
        f"{number(tuned.scale_down.stabilization_window)} s.",
        tuning.message,
        f"The last third of the requests, from {timeline.moment(tuning.judged_from)}, was not "
        "tuned on:",
    ]
    return lines + [
        f"  {record.objective} is {'met' if record.met else 'missed'} there "
        f"({score_text(record)}), and fails in {plural(record.failed_minutes, 'minute')}."
        for record in tuning.unseen
    ]


def _failed_stretches(counts: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Yields the failed minutes of each run of steps that have some, and its two edges."""
    for has_failed, run in groupby(range(len(counts)), lambda step: counts[step] > 0):
        if has_failed:
            steps = list(run)
            yield sum(counts[step] for step in steps), steps[0], steps[-1] + 1


def _cells(record: pb.ObjectiveRecord) -> list[str]:
    outcome = f"{'met' if record.met else 'missed'}: {score_text(record)}"
    return [outcome.removesuffix(" the limit"), f"{record.failed_minutes:,}"]
