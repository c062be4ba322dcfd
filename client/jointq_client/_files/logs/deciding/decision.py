"""From a file to its schema."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError
from jointq_client._files.logs.deciding import compare, doubts, guess, tokens, wrap_up
from jointq_client._files.logs.deciding.assign import assign, drop_the_needless
from jointq_client._files.logs.deciding.recognise import recognise
from jointq_client._files.logs.deciding.roles import TAKEN_AS_ARRIVALS, Roles, fields_by_role
from jointq_client._files.logs.deciding.rows import guessed_losses, with_rules
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.fields import Field
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.load_test import refuse_load_test
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.schema import Schema
from jointq_client._files.logs.selection import columns_read
from jointq_client._files.logs.sources.stream import Stream

#: What fewer rows suggest may be chance, and must not overrule a longer file.
_AMPLE_ROWS = 100


@dataclass(frozen=True)
class Decision:
    stream: Stream
    sample: Sample
    schema: Schema
    #: What the schema was made from: where each role came from, and what was assumed.
    roles: Roles
    warnings: list[Notice]


def decide(stream: Stream, options: LogOptions) -> Decision:
    """Raises FileError, with a command to try, if the sample leaves too much open."""
    sample, layout = recognise(stream, options)
    if not sample:
        reason = "no line is a request." if layout else "there are no rows below the header."
        raise sample.first_fault or FileError(stream.name, reason)
    declared = layout or Schema()
    sample, schema = with_rules(sample, declared, options)
    if layout is None:
        refuse_load_test(sample, options)
    roles = assign(sample, declared, options)
    if not options.schema:
        if not (schema.abandoned or roles.is_declared or "count" in roles):
            schema = replace(schema, abandoned=guessed_losses(sample, roles, options))
        compare.with_spare_columns(sample, roles, options)
        wrap_up.take_if_plain(sample, roles, options)
        if schema.abandoned and not (roles.is_declared or roles.columns.keys() & {"wait", "start"}):
            for name in guess.duration_candidates(sample, roles).get("wait", [])[:1]:
                roles.take("wait", name)
    tokens.settle(sample, roles)
    drop_the_needless(roles, options.service is not None, bool(schema.abandoned))
    fields = fields_by_role(sample, roles.columns, declared, options)
    terms = fields.get("term", ())
    schema = replace(
        schema,
        **sample.table.form,
        title=declared.title or sample.table.title,
        decimal_mark=declared.decimal_mark,
        date_order=options.date_order or "",
        zone=options.zone or "",
        fields=fields,
        service_formula=" + ".join(map(_written, terms)).replace("+ -", "- "),
        service_unit=(options.service_unit or "s") if terms else "",
        wrap_up_time=str(options.wrap_up_time() or ""),
        sampled=str(options.sample_rate) if options.is_sampled_throughout else "",
        skip_bad_rows=options.skip_bad_rows,
        note=declared.note,
    )
    # The test for ends takes the servers to be plain ones.
    may_be_end = roles.may_be_end and "count" not in roles and "input_tokens" not in roles
    if may_be_end and not options.schema and compare.are_ends(sample, schema, roles, options):
        roles.columns["end"] = roles.columns.pop("time")
        schema = replace(schema, fields=fields_by_role(sample, roles.columns, declared, options))
    if roles.may_be_end and "input_tokens" in roles and "latency" in roles and not options.schema:
        roles.notes.append(TAKEN_AS_ARRIVALS)
    if "route" in declared and "class" in roles.declared:
        fields = {"route" if role == "class" else role: f for role, f in schema.fields.items()}
        schema = replace(schema, fields=fields)
    found = doubts.about_columns(sample, schema, roles, layout, options)
    roles.notes += doubts.assumptions(sample, schema, roles, declared)
    return Decision(stream, sample, schema, roles, [*roles.warnings, *found])


def _written(term: Field) -> str:
    mark = next(mark for mark in "\"'`" if mark not in term.name or mark == "`")
    return f"{term.factor!r}*{mark}{term.name}{mark}" if term.name else repr(term.factor)


def alike(decisions: list[Decision]) -> Iterator[Decision]:
    """Files with the same headings get the schema of the one that shows the most."""

    def form(decision: Decision) -> object:
        # A short file of JSON may lack some fields that are of no account.
        names = (
            n for n in decision.sample.headings if heading(n).hint or decision.roles.is_taken(n)
        )
        return decision.schema.title, frozenset(names)

    def evidence(decision: Decision) -> tuple[int, ...]:
        roles, rows = decision.roles, len(decision.sample)
        return len(roles.units), rows >= _AMPLE_ROWS, roles.is_revised, rows

    best = {form(decision): decision for decision in sorted(decisions, key=evidence)}
    for decision in decisions:
        model, sample = best[form(decision)], decision.sample
        has_all = all(
            sample.first_of(n) == n for names in columns_read(model.schema) for n in names
        )
        taken = filter(model.roles.is_taken, sample.headings)
        fits = has_all and all(sample.kind(name) == model.sample.kind(name) for name in taken)
        # Unless its own rows prove another unit.
        if fits and decision.roles.units in ({}, model.roles.units):
            decision = replace(model, stream=decision.stream, sample=sample)
        yield decision
