"""A fit's report as tables."""

from jointq.v1.fit_pb2 import FitReport
from jointq_client._cli.output.terminal import table
from jointq_client._results import fits, periods
from jointq_client._timeline import Timeline
from jointq_client._wording import load, plural, time_text


def headline(report: FitReport) -> str:
    each = f" on each of {report.servers:,} servers" if report.servers > 1 else ""
    return (
        f"Fitted {plural(report.phases, 'phase')} to {plural(report.customers, 'row')} over "
        f"{time_text(report.duration)}, at a load of {load(report.utilization)}{each}."
    )


def report_text(report: FitReport, timeline: Timeline) -> str:
    sections = [headline(report), _classes(report), _waits(report), _periods(report, timeline)]
    sections.append(_dispersion(report))
    return "\n\n".join(filter(None, sections))


def _classes(report: FitReport) -> str:
    header = ["Class", "rows", "rate", "model's", "load", "model's", "batch", "service", "its cv"]
    return table(header, fits.class_rows(report))


def _dispersion(report: FitReport) -> str:
    if not report.dispersion:
        return ""
    header = ["Window", "dispersion", "model's"]
    rows = [[time_text(d.window), f"{d.trace:.2f}", f"{d.model:.2f}"] for d in report.dispersion]
    notes = ["Dispersion is variance over mean of the arrivals in a window: 1 for Poisson."]
    if len(report.classes) > 1:
        header += ["correlation", "model's"]
        notes.append("Correlation is between the busiest class and the others.")
        for row, d in zip(rows, report.dispersion, strict=True):
            row.append(f"{d.trace_correlation:z.2f}" if d.HasField("trace_correlation") else "-")
            row.append(f"{d.model_correlation:z.2f}" if d.HasField("model_correlation") else "-")
    return "\n".join([table(header, rows), *notes])


def _waits(report: FitReport) -> str:
    if not report.waits:
        return ""
    header = ["Load", "speed", "mean wait: replay", "model", "Poisson"]
    header += ["p99: replay", "model", "Poisson"]
    rows = []
    for row in report.waits:
        answers = (row.replay, row.model, row.poisson)
        times = [*(waits.mean for waits in answers), *(waits.p99 for waits in answers)]
        rows.append([load(row.utilization), f"{row.speed:.3g}", *map(time_text, times)])
    notes = ["Replay serves the log itself. Poisson ignores bursts, batches and correlation."]
    if report.servers > 1:
        notes.append(f"All are on {report.servers:,} servers. Model and Poisson are sampled.")
    source = "was adjusted towards this replay" if report.calibrated else "comes from this log"
    notes.append(f"The comparison is in-sample: the model {source}.")
    return "\n".join([table(header, rows), *notes])


def _periods(report: FitReport, timeline: Timeline) -> str:
    if not report.periods:
        return ""
    rows = periods.period_rows(report, timeline)
    return f"{table(periods.PERIOD_HEADER, rows)}\n{periods.PERIOD_NOTE}"
