"""What --json prints. Distributions go out a run of cells at a time, straight from their arrays."""

import json
import sys
import uuid
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

if TYPE_CHECKING:
    from jointq_client._results import Distribution, Simulation, Solution

#: These bound the text that is held at once. Only speed and memory depend on them.
_CELLS_AT_ONCE = 1 << 15
_CHARACTERS_AT_ONCE = 1 << 18


def json_form(message: Message) -> dict[str, Any]:
    """Protobuf's own JSON form, with the contract's field names and zero values written out."""
    form = MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    _sort_notice_fields(form)
    return form


def _sort_notice_fields(form: dict[str, Any]) -> None:
    """Protobuf orders a map differently in each process, and equal results should print alike."""
    for notice in form.get("notices", ()):
        notice["fields"] = dict(sorted(notice.get("fields", {}).items()))
    for value in form.values():
        for child in value if isinstance(value, list) else [value]:
            if not isinstance(child, dict):
                break  # A list is all of one type, and may hold millions of numbers.
            _sort_notice_fields(child)


def answer_form(answer: "Solution | Simulation") -> dict[str, Any]:
    """As `json_form` of its message, but each `segments` is a `Distribution`, still to write."""
    from jointq_client._results.answers import outline

    fields = json_form(outline(answer))
    for key in ("distributions", "distribution_half_widths"):
        for entry in fields[key]:
            entry["segments"] = getattr(answer, key)[entry["name"]]
    return fields


def print_json(document: Message | dict[str, Any]) -> None:
    fields = json_form(document) if isinstance(document, Message) else document
    is_indented = sys.stdout.isatty()
    held: list[Distribution] = []
    mark = uuid.uuid4().hex

    def hold(distribution: "Distribution") -> str:
        held.append(distribution)
        return mark

    texts = json.dumps(fields, indent=2 if is_indented else None, default=hold).split(f'"{mark}"')
    for before, distribution in zip(texts, held, strict=False):
        sys.stdout.write(before)
        line = before.rpartition("\n")[2]
        margin = "\n" + line.removesuffix(line.lstrip()) if is_indented else ""
        _write_in_blocks(_segments(distribution, margin))
    sys.stdout.write(texts[-1])
    # Unbuffered Python ignores a short write; only the next one reports a full disk.
    print(flush=True)


def _write_in_blocks(texts: Iterable[str]) -> None:
    """Standard output may be unbuffered, and a distribution may have a million short runs."""
    block, length = [], 0
    for text in texts:
        block.append(text)
        length += len(text)
        if length > _CHARACTERS_AT_ONCE:
            sys.stdout.write("".join(block))
            block, length = [], 0
    sys.stdout.write("".join(block))


def _segments(distribution: "Distribution", margin: str) -> Iterator[str]:
    """`margin` starts a line at the list's own depth, or is empty if all is on one line."""
    from jointq_client._cli.output.number_text import list_writer
    from jointq_client._results import runs

    write = list_writer(distribution.values)
    entry, key, cell = (margin and margin + "  " * depth for depth in (1, 2, 3))
    opening = f"[{entry}"
    for offset, run in runs(distribution):
        lead = f'{opening}{{{key}"offset": "{offset}",{key or " "}"probabilities": [{cell}'
        for start in range(0, len(run), _CELLS_AT_ONCE):
            cells = write(run[start : start + _CELLS_AT_ONCE])[1:-1]
            yield lead + (cells.replace(",", f",{cell}") if cell else cells)
            lead = f",{cell}"
        opening = f"{key}]{entry}}},{entry or ' '}"
    yield f"{key}]{entry}}}{margin}]" if len(distribution.values) else "[]"
