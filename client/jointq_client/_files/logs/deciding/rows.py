"""Decides which rows count: a layout's rules and the user's, fitted to this file's columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Mask
from jointq_client._files.logs.deciding.roles import Roles
from jointq_client._files.logs.deciding.sample import Sample
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import LogOptions, conditions
from jointq_client._files.logs.schema import Rule, Schema
from jointq_client._files.logs.selection import Selection, pattern, picked, where_rules
from jointq_client._files.logs.sources.table import LABELLED
from jointq_client._files.logs.values.kinds import rough_number
from jointq_client._wording import listed, quoted

_YES, _NO = "(?i)y|yes|t|true|1", "(?i)n|no|f|false|0"
_LEFT = r"(?i)abandon\w*|hang\w*|hung.?up|missed|no.?answer|unanswered|not.answered|reneged|lost"
_THREAD = "threadName"
#: A call that nobody answered has no value in a column with such a word.
_OF_ANSWERS = {"answer", "answered", "agent", "operator"}
_OUTCOMES = {"outcome", "status", "disposition", "result"}
#: In any log, a row with a statement and no address is a query that some request made.
_QUERIES = Rule(
    {"sql|query|statement|commandText|db.statement": ".+", "path|url|uri|route|endpoint": ""},
    "of database queries",
    if_any={"path|url|uri|route|endpoint": ".+"},
)


def with_rules(sample: Sample, layout: Schema, options: LogOptions) -> tuple[Sample, Schema]:
    """Returns a sample of the rows that count, and a schema that has only the rules for that."""
    where = [
        f"{sample.column_called(name)}{'=' if equal else '!='}{value}"
        for name, equal, value in conditions(options.where)
    ]
    rules = [*layout.leave_out, *([] if options.schema or options.format else [_QUERIES])]
    for name in filter(None, (options.latency_column, options.service_column)):
        if (column := sample.column_called(name)) not in sample.headings:
            rules.append(Rule({column: ""}, f"with no {quoted(column.partition(LABELLED)[2])}"))
    rules = list(_fitted(sample, rules))
    # Asking for rows that the layout leaves out, such as another of k6's metrics, overrides it.
    for failing in where_rules(where):
        asked = ~picked(sample.block, [failing])
        rules = [
            rule
            for rule in rules
            if list(rule.when) != list(failing.when)
            or not (asked.any() and picked(sample.block, [rule])[asked].all())
        ]
    schema = Schema(
        where=tuple(where),
        leave_out=tuple(rules),
        timed_out=tuple(_fitted(sample, layout.timed_out)),
        abandoned=tuple(_fitted(sample, layout.abandoned)),
    )
    if options.abandoned_column is not None:
        schema = replace(schema, abandoned=(_as_told(sample, options.abandoned_column),))
    kept = _kept(sample, schema)
    if parts := list(_sub_results(kept, layout)):
        schema = replace(schema, leave_out=(*rules, *parts))
        kept = _kept(sample, schema)
    return kept, schema


def _kept(sample: Sample, schema: Schema) -> Sample:
    """If no row is kept, all must do to show the columns, and the reading will say why."""
    has_rules = schema.where or schema.leave_out
    return (Sample(sample.table, Selection(schema)) or sample) if has_rules else sample


def _fitted(sample: Sample, rules: Sequence[Rule]) -> Iterator[Rule]:
    for rule in rules:
        when, needed = _on_columns(sample, rule.when), _on_columns(sample, rule.if_any)
        if when and (not rule.if_any or (needed and picked(sample.block, [Rule(needed)]).any())):
            yield Rule(when, rule.why)


def _on_columns(sample: Sample, tests: Mapping[str, str]) -> dict[str, str]:
    """A column that is not there counts as empty. Returns nothing if no row can then pass."""
    found = {}
    for names, expression in tests.items():
        if column := sample.first_of(names):
            found[str(column)] = expression
        elif not re.fullmatch(expression, ""):
            return {}
    return found


def _sub_results(sample: Sample, layout: Schema) -> Iterator[Rule]:
    """Yields rules for the rows that are parts of another, which are told by their labels."""
    if not (layout.parts_by and (column := sample.first_of(layout.parts_by))):
        return
    # Rows called home-0 and home-1 beside home are its parts, but step-1 may be a request.
    labels = set(sample.texts(column))
    stems = {label: m[1] for label in labels if (m := re.fullmatch(r"(.*)-\d+", label))}
    whole = [label for label, stem in stems.items() if not {stem, f"{stem}-0"} <= labels]
    if len(whole) < len(stems):
        others = f"(?!(?:{'|'.join(map(re.escape, sorted(whole)))})$)" * bool(whole)
        yield Rule({column: rf"{others}.*-\d+"}, "of sub-results")
    by_address = Rule({column: "https?://.*"}, "of sub-results")
    if _begin_within_others(sample, layout, picked(sample.block, [by_address])):
        yield by_address


def _begin_within_others(sample: Sample, layout: Schema, chosen: Mask) -> bool:
    """Whether every chosen row begins during the last other row above it, in the same thread."""
    names = [sample.first_of(n) for n in (layout["time"].name, layout["latency"].name, _THREAD)]
    if chosen[0] or not chosen.any() or None in names:
        return False
    stamps, latencies, threads = (np.array(sample.texts(str(name))) for name in names)
    starts, lengths = (np.array(list(map(rough_number, texts))) for texts in (stamps, latencies))
    above = np.maximum.accumulate(np.where(chosen, 0, np.arange(len(chosen))))
    is_within = (starts[above] <= starts) & (starts <= starts[above] + lengths[above])
    is_within &= starts + lengths <= starts[above] + lengths[above] + 1
    return bool((is_within & (threads == threads[above]))[chosen].all())


def _as_told(sample: Sample, text: str) -> Rule:
    if "=" in text and text not in sample.headings:
        ((name, equal, value),) = conditions([text])
        return Rule({sample.column_called(name): pattern([value], equal)})
    column = sample.column_called(text)
    if odd := _not_yes_or_no(sample, column):
        likely = next((value for value in odd if re.fullmatch(_LEFT, value)), odd[0])
        reason = (
            f"{quoted(column)} holds {listed(odd)}, and not only yes or no. Say which rows "
            f"abandoned, as in --abandoned-column {quoted(f'{column}={likely}')}."
        )
        raise FileError(sample.table.path, reason)
    return Rule({column: _NO if _says_served(column) else _YES})


def _not_yes_or_no(sample: Sample, column: str) -> list[str]:
    values = set(sample.texts(column)) - {""}
    return sorted(v for v in values if not (re.fullmatch(_YES, v) or re.fullmatch(_NO, v)))


def _says_served(column: str) -> bool:
    return not {"answered", "served", "handled"}.isdisjoint(heading(column).words)


def guessed_losses(sample: Sample, roles: Roles, options: LogOptions) -> tuple[Rule, ...]:
    """Returns a rule from a column that says who left, if those rows indeed show no service."""
    terms = (sample.column_called(name) for _, name in options.formula() if name)
    shown = next(terms, None) or roles.get("service") or roles.get("start") or roles.get("latency")
    for name in sample.headings:
        words = heading(name).words
        says_left = any(re.fullmatch(_LEFT, word) for word in words)
        if (says_left or _says_served(name)) and not _not_yes_or_no(sample, name):
            rule = Rule({name: _YES if says_left else _NO})
        elif _OUTCOMES.intersection(words) and any(
            re.fullmatch(_LEFT, v) for v in sample.texts(name)
        ):
            rule = Rule({name: _LEFT})
        elif _OF_ANSWERS.intersection(words) and "user" not in words and "" in sample.texts(name):
            rule = Rule({name: ""})
        else:
            continue
        lost = picked(sample.block, [rule])
        is_blank = shown and picked(sample.block, [Rule({shown: r"[^1-9]*"})])[lost].all()
        if not lost.all() and (is_blank or (says_left and "service" not in roles)):
            return (rule,)
    return ()
