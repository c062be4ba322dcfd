"""Wrap-up: the work that keeps an agent from the next caller after the last one has gone."""

import re

from jointq_client._files.logs.deciding.roles import Roles
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import HANDLING, heading, key
from jointq_client._files.logs.options import LogOptions

_WRAP_UP = re.compile(r"(?:total|agent|call|avg|average|mean)?(?:wrap|acw|aftercall)")
#: "Wrap-up code" holds a number too.
_NO_TIME = {"code", "id", "reason", "count", "name"}


def columns(sample: Sample) -> list[str]:
    """Returns the columns that seem to hold the length of a wrap-up."""
    return [
        name
        for name in sample.headings
        if _WRAP_UP.match(key(name))
        and sample.kind(name) in ("number", "clock", "duration")
        and _NO_TIME.isdisjoint(heading(name).words)
        and heading(name).hint not in ("start", "end")
    ]


def take_if_plain(sample: Sample, roles: Roles, options: LogOptions) -> None:
    """Takes the one column of wrap-up beside a talk time that the user did not choose."""
    service, found = roles.get("service"), columns(sample)
    if options.wrap_up is not None or options.service is not None or "service" in roles.named:
        return
    if not service or sample.has_service() or HANDLING.intersection(heading(service).words):
        return
    if len(found) == 1 and not roles.is_taken(found[0]):
        roles.take("wrap_up", found[0])
        roles.notes.append("Wrap-up was added to each service. --wrap-up 0 leaves it out.")
