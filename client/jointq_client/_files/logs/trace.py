"""`read_trace`: logs for a program, as `jointq fit` reads them."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from jointq.v1.counts_pb2 import Counts
from jointq_client._files.logs.options import DateOrder, LogOptions, TimeUnit

Path = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Trace:
    """A log as columns, with one entry for each customer, by rising time.

    Attributes
    ----------
    times, services : ndarray
        Seconds since the first arrival, and seconds in service.
    classes : list of str or None
        None where the log has no class column.
    notes : tuple of str
        What was assumed in reading it and what looks wrong, as sentences to show the user.
    servers : int or None
        As given, or as the log's latencies suggest.
    abandoned : ndarray of bool or None
        Who left before service began. Their `services` are drawn from those of their class.
    waits, ends : ndarray or None
        As logged: seconds in the queue, and the end in seconds since the first arrival. NaN
        where a row does not say.
    served_by : list of str or None
        The server that took each customer, or "" for none.
    origin : float or None
        The first arrival in seconds since 1970 UTC, if the log has dates or times of day.
    zone : str or None
        Of the log's clock. If None, `origin` read as UTC is what that clock showed.
    counts : jointq.v1.counts_pb2.Counts or None
        Of a sheet or a histogram. A call that is given this whole `Trace` sends only these, and
        the server draws the customers. The columns then only picture them: every service is its
        interval's mean service or latency.
    input_tokens, output_tokens, first_tokens : ndarray or None
        For a language model's log: the counts of tokens, and when the first output token came,
        in seconds since the first arrival.
    """

    times: NDArray[np.float64]
    services: NDArray[np.float64]
    classes: list[str] | None
    notes: tuple[str, ...]
    servers: int | None = None
    _: KW_ONLY
    abandoned: NDArray[np.bool_] | None = None
    waits: NDArray[np.float64] | None = None
    ends: NDArray[np.float64] | None = None
    served_by: list[str] | None = None
    origin: float | None = None
    zone: str | None = None
    input_tokens: NDArray[np.int64] | None = None
    output_tokens: NDArray[np.int64] | None = None
    first_tokens: NDArray[np.float64] | None = None
    counts: Counts | None = None


def read_trace(
    path: Path | Sequence[Path] = (),
    *,
    schema: Path | None = None,
    write_schema: Path | None = None,
    format: str | None = None,
    sheet: str | None = None,
    time_column: str | None = None,
    end_column: str | None = None,
    class_column: str | None = None,
    service_column: str | None = None,
    latency_column: str | None = None,
    count_column: str | None = None,
    server_column: str | None = None,
    abandoned_column: str | None = None,
    tokens: bool | None = False,
    input_tokens_column: str | None = None,
    output_tokens_column: str | None = None,
    first_token_column: str | None = None,
    service: float | str | None = None,
    wrap_up: float | str | None = None,
    time_unit: TimeUnit | None = None,
    service_unit: TimeUnit | None = None,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    servers: int | None = None,
    no_wait: bool = False,
    no_spread: bool = False,
    where: Sequence[str] = (),
    since: str | float | None = None,
    until: str | float | None = None,
    each_day: bool = False,
    busiest: float | str | None = None,
    sample_rate: float | str | None = None,
    keep_classes: int | None = None,
    skip_bad_rows: bool = False,
    step: float | str | None = None,
    service_cv: float | None = None,
    bursts: str | None = None,
    patience: float | str | None = None,
    forecast: bool | None = None,
    prometheus: str | None = None,
    metric: str | None = None,
    selector: str | None = None,
    range: float | str | None = None,
    prometheus_token_file: Path | None = None,
    prometheus_timeout: float | str | None = None,
    seed: int = 0,
) -> Trace:
    """Read one log or several: a table, an access log, JSON, Parquet or a workbook.

    It also reads counts by interval: a sheet, or a histogram from Prometheus or its saved reply.
    A length of time is seconds, or text such as "2min".

    Parameters
    ----------
    path : path or sequence of paths
        The files, or "-" for standard input. There are none with `prometheus`.
    schema, write_schema : path, optional
        A YAML file that says how to read the log, so that nothing is guessed; and where to save
        the one that was decided.
    format, sheet : str, optional
        The layout, such as "nginx", and a workbook's sheet. Default: recognised.
    time_column, end_column, class_column : str, optional
        The columns of arrivals, ends and classes. Default: by the layout or the headings. Any
        column may be given by its number from 1, and "message~took" is the amount after "took".
    service_column, latency_column : str, optional
        The column of times in service, or of times from arrival to end.
    count_column : str, optional
        How many requests each row stands for.
    server_column : str, optional
        The server that took each request.
    abandoned_column : str, optional
        A column that says yes or no to whether a request left unserved, or a condition such as
        "outcome=hangup".
    tokens : bool or None, default False
        Read a language model's log, for token servers; with None, if its headings suggest one. Its
        `services` are then only its latencies, or 0.
    input_tokens_column, output_tokens_column, first_token_column : str, optional
        The counts of tokens, and the time or moment of the first. Naming one implies `tokens`.
    service : float or str, optional
        One service time for every row, or a sum such as "0.01 + 0.02*output_length".
    wrap_up : float or str, optional
        A time or a column that is added to each service. Default: a column beside a talk time.
    time_unit, service_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        Default: as the layout, the heading or an epoch time shows, or seconds.
    date_order : {"day-first", "month-first"}, optional
        How to read 01/02/2024, if no other date settles it.
    zone : str, optional
        Of the log's clock, such as "Europe/Paris" or "+01:00". It settles summer time.
    servers : int, optional
        How many served the log from one FIFO line, to take the waits out of latencies.
    no_wait : bool, default False
        Nothing waited, so a latency is a service time.
    no_spread : bool, default False
        Rows that share a stamp are a batch, however coarse the clock.
    where : sequence of str
        Conditions on the rows, such as "status=2*" or "path!=/health".
    since, until : str or float, optional
        The period to keep, as `--from` and `--until` take it.
    each_day : bool, default False
        Keep the hours from `since` to `until` of every day, joined end to end.
    busiest : float or str, optional
        Of what is left, keep the period of this length, such as "1h", that brings the most work.
    sample_rate : float or str, optional
        The share of the requests that was logged, or the N of one in N, or a column of either.
    keep_classes : int, optional
        The most classes. The rarest are merged into one.
    skip_bad_rows : bool, default False
        Leave out and count the rows that cannot be read.
    step : float or str, optional
        For counts, the length of an interval. Default: as the rows show.
    service_cv : float, optional
        For counts, the standard deviation of service times over their mean. Default: 1.
    bursts : str, optional
        For counts, the bursts within an interval, such as "3x for 10s every 5min".
    patience : float or str, optional
        For counts, the mean time that a customer will wait. Default: no one leaves.
    forecast : bool, optional
        Whether chance must be added to the counts. Default: if they vary too little.
    prometheus, metric, selector : str, optional
        The address of Prometheus, the name of a histogram of latencies, and labels such as
        'job="api"'. The last two also choose among the series of a saved reply.
    range : float or str, optional
        How much to fetch, back from `until` or from now. Default: a day.
    prometheus_token_file : path, optional
        A file that holds a bearer token.
    prometheus_timeout : float or str, optional
        The deadline of each query. Default: two minutes.
    seed : int, default 0
        For spreading rows over a coarse clock's step.

    Returns
    -------
    Trace

    Raises
    ------
    FileError
        With the line and the cause, for what cannot be read.
    RequestError
        If the options contradict each other, or the log.

    Examples
    --------
    The second request arrives while the first is served, and waits half a second.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "log.csv")
    ...     _ = log.write_text("arrival,latency_ms\\n0.125,750\\n0.375,625\\n")
    ...     read_trace(log, servers=1).services.tolist()
    [0.75, 0.125]
    """
    options = LogOptions(**{name: value for name, value in locals().items() if name != "path"})
    # Here, so that a client that only sends a Trace does not load the reader.
    from jointq_client._files.logs.reading import read_log

    log = read_log([path] if isinstance(path, str | os.PathLike) else path, options)
    if log.counted:
        log.notes.append(
            "In `times`, each interval's count is spread at random over it. Shorter bursts are "
            "unseen, and `services` are only means, so give a call this whole Trace."
        )
    return Trace(
        log.times,
        log.services,
        _named(log.classes, log.class_names),
        (*log.notes, *(each.text for each in log.warnings)),
        log.servers,
        abandoned=log.abandoned,
        waits=log.waits,
        ends=log.ends,
        served_by=_named(log.served_by, log.server_names),
        origin=log.calendar.moment,
        zone=log.calendar.zone,
        counts=log.counted.message() if log.counted else None,
        input_tokens=log.input_tokens,
        output_tokens=log.output_tokens,
        first_tokens=log.first_tokens,
    )


def _named(codes: NDArray[np.int32] | None, names: list[str]) -> list[str] | None:
    return None if codes is None else np.array(names, dtype=object)[codes].tolist()
