"""Whether a log is a language model's, and which of its columns are about tokens."""

import re

from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs.deciding import guess
from jointq_client._files.logs.deciding.roles import Roles
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import FIRST_TOKENS, TOKEN_COUNTS
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.values.kinds import rough_number
from jointq_client._wording import listed

#: These patterns are for a heading's words, joined and without its unit.
_SIDES = {
    "input_tokens": ("input|in|prompt|context|prefill", "request", "isl|promptevalcount"),
    "output_tokens": (
        "output|out|completion|generated|generation|gen|decode",
        "response",
        "osl|evalcount",
    ),
}
_COUNT = "(?:mean|avg|usage|num|n|total)*(?:(?:{0}|{1})tok(?:en)?s?(?:count)?|tokens(?:{0})|{2})"
#: An "input_length" may as well be in bytes.
_LENGTH = "(?:mean|avg)?(?:{0})(?:seq|sequence)?len(?:gth)?"
FIRST_TOKEN = "(?:(?:time)?(?:to)?firsttoken|ttft)"
_ANY_FIRST_TOKEN = re.compile(f"{FIRST_TOKEN}(?:time|latency|at|ts|timestamp)?")


def count_columns(sample: Sample, takes_lengths: bool) -> dict[str, str]:
    """Returns the columns of `TOKEN_COUNTS` that the headings show."""
    found: dict[str, str] = {}
    for role, words in _SIDES.items():
        patterns = [_COUNT, *[_LENGTH] * takes_lengths]
        for name in (n for p in patterns for n in columns_like(sample, p.format(*words))):
            found.setdefault(role, name)
    return found


def columns_like(sample: Sample, pattern: str | re.Pattern[str]) -> list[str]:
    return [name for name in sample.headings if re.fullmatch(pattern, "".join(heading(name).words))]


def take(sample: Sample, roles: Roles, options: LogOptions) -> None:
    """Comes before other roles are guessed, since "time to first token" is no latency."""
    told = {role: getattr(options, f"{role}_column") for role in (*TOKEN_COUNTS, "first_token")}
    told = {role: sample.column_called(name) for role, name in told.items() if name is not None}
    is_asked = bool(options.tokens or told or (options.schema and "input_tokens" in roles))
    is_other = options.service or options.service_column or options.no_wait
    if is_asked and (options.service is not None or options.no_wait):
        raise RequestError(
            "Token servers work by counts of tokens, so leave out --service and --no-wait."
        )
    firsts = [] if options.schema else columns_like(sample, _ANY_FIRST_TOKEN)
    is_sure = is_asked or bool(firsts) or not guess.duration_candidates(sample, roles)
    found = {} if options.schema else count_columns(sample, is_sure)
    found |= {role: roles[role] for role in TOKEN_COUNTS if role in roles} | told
    if missing := [role for role in TOKEN_COUNTS if role not in found]:
        if is_asked:
            reason = (
                f"token servers need each request's {missing[0]}, and no column is called that; "
                f"there are {listed(sample.headings, 30)}. Name it with "
                f"--{missing[0].replace('_', '-')}-column."
            )
            raise FileError(sample.table.path, reason, sample.table.header_line)
        is_other = True
    if not is_asked and (is_other or options.tokens is False or sample.has_service()):
        for role in (*TOKEN_COUNTS, *FIRST_TOKENS):
            roles.columns.pop(role, None)
        return
    if "first_token" in told:
        roles.columns.pop("first_token_at", None)
    elif firsts and roles.columns.keys().isdisjoint(FIRST_TOKENS):
        found["first_token"] = firsts[0]
    for role, name in found.items():
        roles.take(role, name)


def settle(sample: Sample, roles: Roles) -> None:
    """Comes after the other roles are known."""
    if "input_tokens" not in roles:
        return
    if "count" in roles:
        if roles.timing.isdisjoint(("latency", "service")):
            reason = "token servers need a row for each request, and these rows count requests."
            raise FileError(
                sample.table.path, f"{reason} Give --service to read them without tokens."
            )
        for role in (*TOKEN_COUNTS, *FIRST_TOKENS):
            roles.columns.pop(role, None)
        return
    if "first_token" in roles and "first_token" not in roles.declared and _is_moment(sample, roles):
        roles.columns["first_token_at"] = roles.columns.pop("first_token")
    # A time in service depends on the batch, so it only helps to give the latency.
    service = roles.columns.pop("service", None)
    if "latency" in roles or ("time" in roles and "end" in roles):
        return
    if service:
        spare = guess.duration_candidates(sample, roles)
        whole = spare.get("latency") or spare.get("duration")
        waits = roles.columns.get("wait") or spare.get("wait", [])[:1]
        roles.columns["latency"] = whole[:1] if whole else [*waits, *service]
    for role in ("wait", "start", *(() if service else FIRST_TOKENS)):
        roles.columns.pop(role, None)


def _is_moment(sample: Sample, roles: Roles) -> bool:
    name, arrival = roles["first_token"], roles.get("time")
    if sample.kind(name) in ("date", "epoch"):
        return True
    if arrival is None or sample.kind(arrival) != sample.kind(name):
        return False
    if {"ttft", "to", "latency"} & set(heading(name).words):
        return False
    if sample.kind(name) != "number":
        return sample.kind(name) == "clock"
    pairs = zip(sample.texts(name), sample.texts(arrival), strict=True)
    later = [rough_number(first) >= rough_number(came) for first, came in pairs if first and came]
    return sum(later) > 0.9 * len(later)
