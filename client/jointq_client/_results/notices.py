"""Reads the notices of a result, also of one from a server that sends only `warnings`."""

from collections.abc import Iterable, MutableSequence, Sequence
from typing import Protocol

from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from jointq.v1.notice_pb2 import SEVERITY_NOTE, SEVERITY_WARNING, Notice


class Result(Protocol):
    """A message with both lists, such as a `Plan` or a `Fit`."""

    @property
    def warnings(self) -> MutableSequence[str]: ...

    @property
    def notices(self) -> RepeatedCompositeFieldContainer[Notice]: ...


def notices_of(result: Result) -> list[Notice]:
    """One for each warning. Those from a server older than notices have no code."""
    return list(result.notices) or [
        Notice(severity=SEVERITY_WARNING, text=text) for text in result.warnings
    ]


def with_code(result: Result, code: str) -> list[Notice]:
    return [notice for notice in result.notices if notice.code == code]


def texts(result: Result, code: str) -> list[str]:
    return [notice.text for notice in with_code(result, code)]


def caveat(result: Result, replayed: str) -> str:
    """Returns the sentence on what the figures are, which is `replayed` unless they were drawn."""
    if with_code(result, "sampled_from_counts"):
        return "These figures are sampled from the counts, and no promise about other days."
    return replayed


def distributions_left_out(result: Result) -> set[str]:
    """The names of the default distributions that the server said it would not send."""
    names = {
        notice.fields.fields["distribution"].string_value
        for notice in with_code(result, "distribution_too_large")
    }
    for notice in with_code(result, "distributions_not_exact"):
        listed = notice.fields.fields["distributions"].list_value
        names.update(name.string_value for name in listed.values)
    return names


def set_notices(result: Result, notices: Sequence[Notice]) -> None:
    """Replaces both lists, so that they stay one for one."""
    del result.notices[:]
    result.notices.extend(notices)
    result.warnings[:] = [notice.text for notice in notices]


def exactness(notices: Iterable[Notice], subject: str = "The answer is") -> str:
    """A sentence on an answer that was not sampled."""
    codes = {notice.code for notice in notices}
    if "gaps_approximated" in codes:
        return f"{subject} exact only for an approximation of the gaps; see the warning."
    if "" in codes:  # An older server's warning could be that one.
        return f"{subject} exact, unless a warning says otherwise."
    return f"{subject} exact."


def warnings_and_notes(result: Result) -> tuple[list[str], list[str]]:
    """Returns the texts of a result's notices, apart by whether the reader should act."""
    notes = [notice.text for notice in notices_of(result) if notice.severity == SEVERITY_NOTE]
    return [text for text in result.warnings if text not in notes], notes
