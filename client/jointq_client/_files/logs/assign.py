"""Which column is what: as the user says, else as the layout does, else as its heading suggests."""

from collections.abc import Iterator

from jointq_client._errors import FileError
from jointq_client._files.logs import compare, guess
from jointq_client._files.logs.headings import heading, key, matches
from jointq_client._files.logs.layouts import Layout
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.roles import STAMPS, Roles
from jointq_client._files.logs.sources import detect
from jointq_client._files.logs.sources.delimited import Delimited
from jointq_client._files.logs.sources.table import Table
from jointq_client._wording import listed, quoted

Assigned = tuple[Table, Layout | None, Roles]
#: What fewer rows suggest may be chance, and must not overrule a longer file.
_AMPLE_ROWS = 100


def column_called(table: Table, name: str, advice: str = "") -> str:
    found = matches(table.headings, name)
    if len(found) == 1:
        return found[0]
    reason = f"two columns are called {quoted(name)}: {listed(found)}."
    if not found:
        reason = (
            f"no column is called {quoted(name)}; there are {listed(table.headings, 30)}.{advice}"
        )
    raise FileError(table.path, reason, table.header_line)


def assign(table: Table, layout: Layout | None, options: LogOptions) -> Roles:
    if table.first_block is None:
        faults = (fault for block in table.blocks([]) for fault in block.faults)
        raise next(faults, FileError(table.path, "there are no rows below the header."))
    roles = Roles()
    for role in ("time", "end", "service", "latency", "class", "count", "server"):
        if (name := getattr(options, f"{role}_column")) is not None:
            roles.take(role, column_called(table, name))
            roles.named.add(role)
    if layout:
        _declared(table, layout, roles)
        # A table whose service is given is a plain trace, which has classes only if asked.
        is_plain = not layout.sign and isinstance(table, Delimited)
        if is_plain and "class" in roles.declared and (options.service or options.service_column):
            del roles.columns["class"]
            roles.declared.remove("class")
    if not (roles.declared & {"time", "end"} or {"end", "latency"} <= roles.named):
        guess.stamps(table, roles, options)
    if not (roles.declared & {"latency", "service"} or {"time", "end"} <= roles.declared):
        guess.durations(table, roles, options)
    if "class" not in roles.named:
        for name in matches(table.headings, "class")[:1]:
            roles.take("class", name)
            roles.declared.discard("class")
    _check(table, roles, options)
    compare.with_spare_columns(table, roles, options)
    _drop_the_needless(roles, options.service is not None)
    if options.abandoned_column and not roles.columns.keys() & {"wait", "start", "latency", "end"}:
        for name in guess.duration_candidates(table, roles).get("wait", [])[:1]:
            roles.take("wait", name)
    return roles


def alike(logs: list[Assigned]) -> Iterator[Assigned]:
    """Files with the same headings get the roles and units of the one that shows the most."""

    def form(table: Table, layout: Layout | None, roles: Roles) -> object:
        # A short file of JSON may lack some fields that are of no account.
        names = (name for name in table.headings if heading(name).hint or roles.is_taken(name))
        return layout and layout.title, frozenset(names)

    def evidence(log: Assigned) -> tuple[int, ...]:
        table, _, roles = log
        rows = len(table.sample(table.headings[0]))
        return len(roles.units), rows >= _AMPLE_ROWS, roles.is_revised, rows

    best = {form(*log): log for log in sorted(logs, key=evidence)}
    for table, layout, own in logs:
        model, _, roles = best[form(table, layout, own)]
        fits = all(table.kind(n) == model.kind(n) for n in filter(roles.is_taken, table.headings))
        # Unless its own rows prove another unit.
        if fits and own.units in ({}, roles.units):
            table.units, own = roles.units | table.units, roles
        yield table, layout, own


def _declared(table: Table, layout: Layout, roles: Roles) -> None:
    fields = {"time": layout.time, "end": layout.end, "class": layout.classes}
    if "latency" not in roles:
        fields |= {"latency": layout.latency, "service": layout.service, "wait": layout.wait}
    for role, names in fields.items():
        found = [detect.field(table, name) for name in names.split("+") if name]
        if role in roles or not found or None in found:
            continue
        if role in STAMPS and roles.named & set(STAMPS) and not (layout.time and layout.end):
            if role == "end" and roles.columns.get("time") == found:
                roles.columns["end"] = roles.columns.pop("time")
                roles.declared.add("end")
            continue
        roles.columns[role] = list(filter(None, found))
        roles.declared.add(role)


def _check(table: Table, roles: Roles, options: LogOptions) -> None:
    def refuse(reason: str) -> FileError:
        return FileError(table.path, reason, table.header_line)

    there = f"there are {listed(table.headings, 30)}"
    if "time" not in roles and "end" not in roles:
        raise refuse(
            f"no column is called 'time'; {there}. Name the column with --time-column, or the kind "
            "of log with --format."
        )
    has_both = "time" in roles and "end" in roles
    if not (
        options.service is not None or has_both or roles.columns.keys() & {"service", "latency"}
    ):
        for name in matches(table.headings, "service")[:1]:
            roles.take("service", name)  # So that the message is about its cells.
        if "service" not in roles:
            raise refuse(
                f"no column is called 'service' or 'latency'; {there}. Name the column with "
                "--service-column, --latency-column or --end-column, or give every row a service "
                "time with --service."
            )
    for role, (name, *_) in roles.columns.items():
        is_guess = role not in roles.named | roles.declared
        if is_guess and [key(each) for each in table.headings].count(key(name)) > 1:
            raise refuse(f"two columns are called {quoted(name)}; which is the {role}?")
    chosen = [roles[role] for role in roles.columns if role in roles.named or role in STAMPS]
    for name in chosen:
        if chosen.count(name) > 1:
            raise refuse(f"the column {quoted(name)} is named for two purposes.")


def _drop_the_needless(roles: Roles, has_formula: bool) -> None:
    """So that a bad cell in a column that adds nothing does no harm."""
    needless = ["service"] if has_formula else []
    has_service = has_formula or "service" in roles
    if "time" in roles:
        needless += ["start", "end", "latency", "wait"] if has_service else []
        needless += ["end"] if "latency" in roles else []
        needless += ["start"] if "wait" in roles else []
    elif has_service and "latency" in roles:
        needless += ["wait"]
    if "time" not in roles and "start" in roles and has_service:
        needless += ["end"]
    for role in needless:
        roles.columns.pop(role, None)
