"""What a sweep's tables and pages both need to know of its rows."""

from collections.abc import Hashable

from jointq.v1.notice_pb2 import Notice
from jointq.v1.size_pb2 import PARAMETER_SERVERS
from jointq.v1.sweep_pb2 import ROW_STATUS_SOLVED, Sweep, SweepRequest, SweepRow
from jointq_client._results import station
from jointq_client._results.notices import exactness, notices_of


def is_sampled(row: SweepRow) -> bool:
    return row.HasField("half_widths")


def half_widths(row: SweepRow) -> list[float]:
    """One for each of the row's measures: 0 if it is exact."""
    return list(row.measure_half_widths) or [0.0] * len(row.measures)


def rows_by_warning(sweep: Sweep) -> dict[str, list[int]]:
    """Sampled rows' warnings that differ only in their figures count as the first of them."""
    first_of_kind: dict[Hashable, str] = {}
    places: dict[str, list[int]] = {}
    for row in sweep.rows:
        for notice in notices_of(row.summary):
            kind = _without_figures(notice) if is_sampled(row) else notice.text
            places.setdefault(first_of_kind.setdefault(kind, notice.text), []).append(row.index)
    return places


def distinct_notices(sweep: Sweep) -> list[Notice]:
    """The first notice of each kind that `rows_by_warning` tells apart."""
    by_text = {notice.text: notice for row in sweep.rows for notice in notices_of(row.summary)}
    return [by_text[text] for text in rows_by_warning(sweep)]


def _without_figures(notice: Notice) -> Hashable:
    """What two notices share if only their numeric fields differ."""
    fields = notice.fields.fields
    others = {
        name: str(fields[name]) for name in fields if not fields[name].HasField("number_value")
    }
    if len(others) == len(fields):
        return notice.text
    return notice.code, frozenset(others.items())


def varies_servers(request: SweepRequest) -> bool:
    changes = [change for what_if in request.what_ifs for change in what_if.changes]
    parameters = [axis.parameter for axis in request.grid] + [c.parameter for c in changes]
    return PARAMETER_SERVERS in parameters


def provenance(request: SweepRequest, sweep: Sweep) -> str:
    """The station, and which rows are exact."""
    model = request.solve.model
    sentences = [f"{station.describe(model, 0 if varies_servers(request) else None)}."]
    solved = sum(row.status == ROW_STATUS_SOLVED for row in sweep.rows)
    notices = [notice for row in sweep.rows for notice in notices_of(row.summary)]
    if sampled := sum(map(is_sampled, sweep.rows)):
        which = "Every result" if sampled == solved else "Each row that says so"
        sentences.append(f"{which} is sampled, not proven, with a 95% interval.")
        sentences += [exactness(notices, "The others are")] * (sampled < solved)
    elif solved:
        sentences.append(exactness(notices, "Every result is"))
    sentences += [station.WAITS_COUNT_THE_SERVED] * bool(station.losses(model))
    return " ".join(sentences)
