"""Reads a log with the flags that a user would type, and follows the advice of a refusal."""

import re
import shlex

from jointq_client import JointqError, read_trace

_SWITCHES = ("no_wait", "skip_bad_rows", "each_day")
_NAMES = {"from": "since"}


def keywords(flags):
    words, found = shlex.split(flags), {}
    while words:
        name = words.pop(0)[2:].replace("-", "_")
        value = True if name in _SWITCHES else words.pop(0)
        if name == "where":
            value = [*found.get(name, ()), value]
        found[_NAMES.get(name, name)] = int(value) if name == "servers" else value
    return found


def advised(message):
    """Returns the keywords of the command that a refusal gives."""
    command = re.search(r"^  jointq fit (.*)$", message, re.MULTILINE)
    assert command, message
    return keywords(shlex.join(shlex.split(command[1])[1:]))


def read_or_follow(path, may_ask=True, **options):
    try:
        return read_trace(path, **options)
    except JointqError as refusal:
        if not may_ask:
            raise
        return read_trace(path, **advised(str(refusal)))
