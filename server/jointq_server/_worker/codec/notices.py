"""A result's notices as messages, cut so that they leave most of a response for the figures."""

import json
import math
from collections.abc import Sequence

import jointq_solver as jq
from jointq.v1 import notice_pb2 as pb

from ..._common.failure import shorten

#: The most for one notice's text, and for each of its fields.
_TEXT_BYTES = 8192
#: The most for all of a result's notices, together with their texts again in `warnings`.
_TOTAL_BYTES = 256 * 1024
#: The tags and lengths around one entry of `notices` and one of `warnings`.
_FRAMING_BYTES = 8


def encode_notices(notices: Sequence[jq.Notice]) -> list[pb.Notice]:
    """Those that fit, and then one that counts the rest."""
    kept: list[pb.Notice] = []
    room = _TOTAL_BYTES
    for notice in notices:
        if room < 0:
            count = len(notices) - len(kept)
            text = f"{count} more warnings were left out."
            rest = jq.Notice(
                text, code="notices_left_out", severity="warning", fields={"count": count}
            )
            return [*kept, _message(rest)]
        kept.append(message := _message(notice))
        room -= message.ByteSize() + len(message.text.encode()) + _FRAMING_BYTES
    return kept


def _message(notice: jq.Notice) -> pb.Notice:
    message = pb.Notice(
        code=notice.code,
        severity=pb.Severity.Value(f"SEVERITY_{notice.severity.upper()}"),
        text=shorten(notice.text, _TEXT_BYTES),
    )
    message.fields.SetInParent()
    message.fields.update({name: _field(value) for name, value in notice.fields.items()})
    return message


def _field(value: float | str | tuple[str, ...]) -> float | str | list[str]:
    if isinstance(value, str):
        return shorten(value, _TEXT_BYTES)
    if isinstance(value, tuple):
        return _first_that_fit(value)
    # A Struct that held such a number could not be written as JSON.
    return value if math.isfinite(value) else json.dumps(value)


def _first_that_fit(names: tuple[str, ...]) -> list[str]:
    kept, room = [], _TEXT_BYTES
    for name in names:
        if (room := room - len(name.encode()) - _FRAMING_BYTES) < 0:
            break
        kept.append(name)
    return kept
