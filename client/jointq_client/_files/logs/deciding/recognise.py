"""Tells what kind of file this is from its first bytes and lines, never from its name."""

import re
from collections.abc import Iterator, Sequence

from jointq_client._errors import FileError
from jointq_client._files.logs import schema_file
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import key
from jointq_client._files.logs.layouts import PLAIN
from jointq_client._files.logs.options import LogOptions, conditions
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.sources import binary, records, spans
from jointq_client._files.logs.sources.delimited import Delimited
from jointq_client._files.logs.sources.header import Header, delimiter_of, find_header
from jointq_client._files.logs.sources.lines import Lines, has_keys
from jointq_client._files.logs.sources.patterns import Matches, Words
from jointq_client._files.logs.sources.stream import Stream
from jointq_client._files.logs.sources.table import LABELLED, Table
from jointq_client._wording import listed

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: How many lines are looked at, and how much of each.
_HEAD_LINES, _HEAD_WIDTH = 300, 20_000


def recognise(stream: Stream, options: LogOptions) -> tuple[Sample, Schema | None]:
    """Returns a sample of all the file's rows, and the layout or the user's schema that fits."""
    chosen = options.format or ""
    if options.schema is None:
        known = schema_file.layouts()
        is_open = not chosen or "$" in chosen
        layouts = [layout for name, layout in known if is_open or chosen in (name, layout.alias)]
    else:
        layouts = schema_file.load(options.schema)
        chosen = layouts[0].format or "schema"
    named = _named(options, layouts if options.schema else [])
    with stream.unpacked() as file:
        start = file.read(len(_PARQUET))
    table: Table | None = binary.Parquet(stream) if start == _PARQUET else None
    if start in _WORKBOOKS:
        table = binary.workbook(stream, options.sheet, named, _layout_keys())
    if table is None:
        for table, layout in _as_text(stream, chosen, layouts, named, options):
            if layout and _has(sample := Sample(table), layout.needs):
                return sample, layout
    assert table
    sample = Sample(table)
    if not chosen and sample.has_service():
        return sample, None
    layouts = [layout for layout in layouts if not layout.sign]
    for layout in layouts:
        if _has(sample, layout.needs):
            return sample, layout
    if not options.schema and (chosen in ("", *PLAIN) or "$" in chosen):
        return sample, None
    for layout in layouts:
        if _has(
            sample, [layout[role].name for role in ("time", "end", "latency") if role in layout]
        ):
            return sample, layout
    expecting = "--schema" if options.schema else f"--format {chosen}"
    reason = f"this is not laid out as {expecting} expects; it has {listed(table.headings)}."
    raise FileError(stream.name, reason)


def _has(sample: Sample, needs: Sequence[str]) -> bool:
    return all(map(sample.first_of, needs))


def _layout_keys() -> set[str]:
    needs = (need for _, layout in schema_file.layouts() for need in layout.needs)
    return {key(name) for need in needs for name in need.split("|") if "=" not in name}


def _named(options: LogOptions, schemas: Sequence[Schema]) -> list[str]:
    """The columns that the user expects, which show where the header is."""
    columns = [value for name, value in vars(options).items() if name.endswith("_column")]
    columns += [name for _, name in options.formula()]
    columns += [parts[0].name for schema in schemas for parts in schema.fields.values()]
    return [name.partition(LABELLED)[0] for name in columns if name]


def _as_text(
    stream: Stream, chosen: str, layouts: Sequence[Schema], named: list[str], options: LogOptions
) -> Iterator[tuple[Table, Schema | None]]:
    """Yields the file as each likely layout would cut it, and last as it is cut with none."""
    _, data = next(stream.blocks(), (1, b""))
    head = [line[:_HEAD_WIDTH].decode(errors="ignore") for line in data.split(b"\n", _HEAD_LINES)]
    del head[_HEAD_LINES:]
    lines = [line for line in head if line.strip() and line.lstrip()[0] not in "#;"]
    for layout in (layout for layout in layouts if layout.cuts_lines and not layout.sign):
        yield _cut(stream, lines, layout), layout
    if "$" in chosen:
        yield Lines(stream, lines, Schema(line=chosen.strip())), None
    elif chosen == "json" or (chosen not in PLAIN and _is_json(lines)):
        yield _json(stream, lines, options), None
    elif (header := find_header(head, named, _layout_keys())) is None and not lines:
        raise FileError(stream.name, "the file is empty.")
    else:
        is_table = header and all(header.merit[:2]) and not has_keys([head[header.line - 1]])
        if not is_table:
            yield from _by_sign(stream, head, lines, layouts, bool(chosen))
        if chosen == "logfmt" or (not chosen and not is_table and has_keys(lines)):
            yield Lines(stream, lines, Schema()), None
        elif chosen != "text" and header and header.is_credible:
            yield Delimited(stream, header), None
        elif chosen != "text" and (delimiter := delimiter_of(lines)):
            yield _cut(stream, lines, Schema(delimiter=delimiter)), None
        else:
            yield Words(stream, lines), None


def _cut(stream: Stream, lines: Sequence[str], layout: Schema) -> Table:
    if layout.pattern:
        return Matches(stream, layout.pattern)
    if layout.line:
        return Lines(stream, [line for line in lines if re.search(layout.sign, line)], layout)
    return Delimited(stream, Header.missing(layout.delimiter, layout.headings, lines))


def _by_sign(
    stream: Stream, head: list[str], lines: list[str], layouts: Sequence[Schema], is_chosen: bool
) -> Iterator[tuple[Table, Schema]]:
    """The layouts whose sign a fair share of the lines show: other messages may be mixed in."""
    signed = [layout for layout in layouts if layout.sign]
    counts = [sum(bool(re.search(layout.sign, line)) for line in lines) for layout in signed]
    for layout, count in zip(signed, counts, strict=True):
        is_usual = count and 2 * count > max(counts) and (is_chosen or 5 * count > len(lines))
        # A pattern passes over other messages, so any number of those may be there.
        if is_usual or (layout.pattern and re.search(layout.sign, "\n".join(head), re.MULTILINE)):
            yield _cut(stream, lines, layout), layout


def _is_json(lines: Sequence[str]) -> bool:
    starts = sum(bool(re.match(r'\s*\{\s*"', line)) for line in lines)
    return 2 * starts > len(lines) or bool(re.match(r'[\s\[]*\{\s*"', "".join(lines[:4])))


def _json(stream: Stream, lines: Sequence[str], options: LogOptions) -> Table:
    whole = sum(line.startswith("{") and line.rstrip().endswith("}") for line in lines)
    by_line = len(lines) > 1 and 2 * whole > len(lines) and not records.is_page(lines[0])
    if spans.holds_spans("".join(lines), by_line):
        values = records.documents(stream)
        if by_line:
            blocks = (records.on_lines(data, line, stream.name) for line, data in stream.blocks())
            values = (value for block in blocks for value in block)
        by_service = any("service" in name for name, _, _ in conditions(options.where))
        return spans.span_table(stream.name, values, by_service)
    if by_line:
        return records.JsonLines(stream)
    documents = list(records.documents(stream))
    is_wrapped = len(documents) == 1 or (bool(lines) and records.is_page("".join(lines[:3])))
    found = [
        (line, records.flat(record))
        for line, value in documents
        for record in (records.within(value, 3 * is_wrapped) or [value])
        if isinstance(record, dict)
    ]
    if is_wrapped:
        # Within a document, a record's number stands for its line.
        found = [(number, record) for number, (_, record) in enumerate(found, 1)]
    return records.Records(stream.name, found)
