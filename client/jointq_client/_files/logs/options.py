"""How the caller wants a log read."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from fractions import Fraction
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from jointq_client._errors import RequestError
from jointq_client._files.logs.layouts import FORMATS
from jointq_client._wording import listed, quoted

TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "d"]
DateOrder = Literal["day-first", "month-first"]

SECONDS = {
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
}
#: The full name comes first.
_SPELLINGS = {
    "s": "seconds second s sec secs sek sekunden secondes segundos secondi seconden сек 秒",
    "ms": "milliseconds millisecond ms msec msecs milli millis millisec millisecs msek "
    "millisekunden millisecondes milisegundos milissegundos millisecondi мс 毫秒 ミリ秒",
    "us": "microseconds microsecond us μs usec usecs μsec micro micros microsec microsecs",
    "ns": "nanoseconds nanosecond ns nsec nsecs nano nanos nanosec nanosecs",
    "min": "minutes minute m min mins mn minuten minutos minuti minuter minuty мин 分 分钟",
    "h": "hours hour h hr hrs std stunden heures horas ore uren 小时",
    "d": "days day d",
}
#: By each way to write it, after `str.casefold`.
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNIT_NAMES = {unit: words.split()[0] for unit, words in _SPELLINGS.items()}

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"""(?:"[^"]+"|'[^']+'|`[^`]+`|(?:[^\W\d]|@)[\w.@]*(?:[- ]+[^\W\d][\w.]*)*?)"""
_TERM = re.compile(
    rf"\s*(?P<sign>[-+])\s*(?:(?:(?P<before>{_NUMBER})\s*\*\s*)?(?P<name>{_NAME})"
    rf"(?:\s*(?P<how>[*/])\s*(?P<after>{_NUMBER}))?|(?P<alone>{_NUMBER}))(?=\s*\+|\s+-|-\d|\s*$)"
)
_BURSTS = re.compile(
    rf"(?P<factor>{_NUMBER})\s*[x×]\s*(?:for\s+)?(?P<length>.+?)(?:,?\s+every\s+(?P<every>.+))?"
)
#: The options that mean nothing without counts by interval, and those that need a server.
COUNTS_ONLY = ("step", "service_cv", "bursts", "patience", "forecast")
PROMETHEUS_ONLY = ("range", "prometheus_token_file", "prometheus_timeout")


@dataclass(frozen=True, kw_only=True)
class StatedFleet:
    """What a command was told of the servers that wrote a log, beyond their number."""

    slots: int | None = None
    cores: float | None = None
    dispatch: str | None = None
    #: Of token servers.
    budget: int | None = None
    memory: int | None = None
    #: Whether to take the servers to have a line each, should one line not explain the log.
    may_be_split: bool = False

    @property
    def has_pods(self) -> bool:
        return bool(self.slots or self.cores or self.dispatch)


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The keywords of `read_trace`, which describes them, and the flags of the same names."""

    schema: str | os.PathLike[str] | None = None
    write_schema: str | os.PathLike[str] | None = None
    format: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    end_column: str | None = None
    class_column: str | None = None
    service_column: str | None = None
    latency_column: str | None = None
    count_column: str | None = None
    server_column: str | None = None
    abandoned_column: str | None = None
    tokens: bool | None = None
    input_tokens_column: str | None = None
    output_tokens_column: str | None = None
    first_token_column: str | None = None
    service: float | str | None = None
    wrap_up: float | str | None = None
    time_unit: TimeUnit | None = None
    service_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    zone: str | None = None
    servers: int | None = None
    no_wait: bool = False
    no_spread: bool = False
    where: Sequence[str] = ()
    since: str | float | None = None
    until: str | float | None = None
    each_day: bool = False
    busiest: float | str | None = None
    sample_rate: float | str | None = None
    keep_classes: int | None = None
    skip_bad_rows: bool = False
    step: float | str | None = None
    service_cv: float | None = None
    bursts: str | None = None
    patience: float | str | None = None
    forecast: bool | None = None
    prometheus: str | None = None
    metric: str | None = None
    selector: str | None = None
    range: float | str | None = None
    prometheus_token_file: str | os.PathLike[str] | None = None
    prometheus_timeout: float | str | None = None
    seed: int = 0
    #: Only for a caller that will have the solver infer the work, should the log be a fleet's.
    fleet: StatedFleet | None = None

    def __post_init__(self) -> None:
        if self.service is not None and self.service_column is not None:
            raise RequestError("Give a service time or a service column, not both.")
        for unit in (self.time_unit, self.service_unit):
            if unit is not None and unit not in SECONDS:
                raise RequestError(f"A unit must be one of {listed(list(SECONDS))}, not {unit!r}.")
        if self.date_order not in (None, *get_args(DateOrder)):
            raise RequestError(f"The date order must be one of {listed(get_args(DateOrder))}.")
        if self.format not in (None, *FORMATS) and "$" not in str(self.format):
            raise RequestError(
                f"The format must be one of {', '.join(FORMATS)}, or a line's template such as "
                f"'[$time] $path $latency_ms'; not {quoted(str(self.format))}."
            )
        for name, count in (("servers", self.servers), ("classes", self.keep_classes)):
            if count is not None and not (count >= 1 and count % 1 == 0):
                raise RequestError(f"The number of {name} must be a whole number from 1.")
        if self.zone is not None:
            zone_called(self.zone)
        if self.schema is not None and self.format is not None:
            raise RequestError("Give a schema or a format, not both.")
        if self.each_day and None in (self.since, self.until):
            raise RequestError("--each-day needs the hours, as in --from 09:00 --until 17:00.")
        self.seconds("busiest")
        if self.is_sampled_throughout and not 1e-9 < float(str(self.sample_rate)) < 1e9:
            raise RequestError("The sample rate must be a share such as 0.1, or 10 for one in ten.")
        if isinstance(self.where, str):
            object.__setattr__(self, "where", [self.where])
        conditions(self.where)
        self.formula()
        self.stated_bursts()
        for name in ("step", "patience", "range", "prometheus_timeout"):
            self.seconds(name)
        if self.prometheus is not None and self.metric is None:
            raise RequestError("--prometheus needs --metric, the name of a histogram of latencies.")
        if self.prometheus is None and (unfit := self.given(*PROMETHEUS_ONLY)):
            raise RequestError(f"{unfit[0]} needs --prometheus.")

    def given(self, *names: str) -> list[str]:
        """Returns the flags of those options that are not at their default."""
        changed = (name for name in names if getattr(self, name) is not getattr(LogOptions, name))
        return [f"--{name.replace('_', '-')}" for name in changed]

    def seconds(self, name: str) -> float | None:
        """Returns the option of this name, which is a length of time."""
        if (value := getattr(self, name)) is None:
            return None
        if not 0 < (seconds := _seconds(value) or 0) < math.inf:
            raise RequestError(
                f"{self.given(name)[0]} takes a time above 0, such as 90s or 2h; not "
                f"{quoted(str(value))}."
            )
        return seconds

    def wrap_up_time(self) -> float | None:
        """Returns `wrap_up` in seconds, or None if it is not given or names a column."""
        seconds = None if self.wrap_up is None else _seconds(self.wrap_up)
        if seconds is not None and not 0 <= seconds < math.inf:
            raise RequestError(f"--wrap-up takes a time from 0, or a column; not {self.wrap_up}.")
        return seconds

    def stated_bursts(self) -> dict[str, float]:
        """Returns `bursts` as the fields of its message."""
        if self.bursts is None:
            return {}
        match = _BURSTS.fullmatch(self.bursts.strip())
        parts = (
            {name: _seconds(text) for name, text in match.groupdict().items() if text}
            if match
            else {}
        )
        if not parts or None in parts.values():
            raise RequestError(
                "--bursts takes how much higher the rate is and for how long, as in '3x for 10s' "
                f"or '3x for 10s every 5min'; not {quoted(self.bursts)}."
            )
        return {name: value or 0.0 for name, value in parts.items()}

    @property
    def is_sampled_throughout(self) -> bool:
        """Whether `sample_rate` is one number for all rows, and not a column."""
        return bool(re.fullmatch(rf"[-+]?{_NUMBER}", str(self.sample_rate)))

    def as_flags(self) -> Iterator[str]:
        """Yields the words of a command line that gives these options."""
        for name, value in vars(self).items():
            flag = "--from" if name == "since" else f"--{name.replace('_', '-')}"
            if value is True:
                yield flag
            elif value and name not in ("seed", "fleet"):
                for part in value if name == "where" else [value]:
                    yield from (flag, str(part))

    def formula(self) -> list[tuple[float, str | None]]:
        """`service` as terms: a factor and a column, or a constant and None. It is never run."""
        if self.service is None:
            return []
        text = str(self.service).strip()
        try:
            if timed := number_and_unit(text):
                count, unit = timed
                ratio = SECONDS[unit] / SECONDS[self.service_unit or "s"]
                constant = count * ratio.numerator / ratio.denominator
            else:
                constant = float(self.service)
        except ValueError:
            terms = _terms(text)
            if any(name for _, name in terms):
                return terms
            constant = sum(size for size, _ in terms)
        if not (math.isfinite(constant) and constant > 0):
            raise RequestError(f"The service time must be a number above 0, not {constant:g}.")
        return [(constant, None)]


def conditions(where: Sequence[str]) -> list[tuple[str, bool, str]]:
    """Returns each as its column, whether that must equal the value, and the value."""
    found = []
    for text in where:
        if not (match := re.fullmatch(r"(.+?)(!=|==?)(.*)", text, re.DOTALL)):
            raise RequestError(f"--where takes COLUMN=VALUE or !=VALUE, not {quoted(text)}.")
        if match[1].endswith(("<", ">")):
            raise RequestError("--where compares text. For a period, use --from and --until.")
        found.append((match[1].strip(), match[2] != "!=", match[3].strip()))
    return found


def zone_called(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    if fixed := re.fullmatch(r"([-+])([01]\d|2[0-3]):([0-5]\d)", name):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise RequestError(
            f"The zone must be a name such as Europe/Paris, or an offset such as +01:00; not "
            f"{quoted(name)}."
        ) from None


def number_and_unit(text: str) -> tuple[float, str] | None:
    """For a time such as "15 minutes": 15 and "min". None for any other text."""
    match = re.fullmatch(rf"({_NUMBER})\s*([^\W\d]+)", text.strip())
    if match and match[2].casefold() in UNITS:
        return float(match[1]), UNITS[match[2].casefold()]
    return None


def _seconds(value: float | str) -> float | None:
    """Returns a time such as "2min" in seconds, as a bare number is. None for other text."""
    if timed := number_and_unit(str(value)):
        return timed[0] * SECONDS[timed[1]].numerator / SECONDS[timed[1]].denominator
    try:
        return float(value)
    except ValueError:
        return None


def _terms(text: str) -> list[tuple[float, str | None]]:
    rest, terms = text if text.startswith(("-", "+")) else f"+{text}", []
    while rest:
        match = _TERM.match(rest)
        factor = math.nan
        if match:
            factor = float(match["sign"] + (match["before"] or match["alone"] or "1"))
            after = float(match["after"] or 1)
            factor = factor * after if match["how"] != "/" else factor / (after or math.nan)
        if not match or not math.isfinite(factor):
            raise RequestError(
                "--service takes a time, or a sum such as '0.01 + 0.02*output_length'. "
                f"This part is not NUMBER or NUMBER*COLUMN: {quoted(rest.lstrip('+ '))}."
            )
        terms.append((factor, match["name"] and match["name"].strip("\"'`")))
        rest = rest[match.end() :]
    return terms
