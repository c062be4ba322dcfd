"""Lists all that programs may rely on. Run as a module, it adds what is new to the record."""

import dataclasses
import inspect
import typing
from pathlib import Path

import click

import jointq_client
import jointq_server
import jointq_solver
from jointq_client._cli import main

RECORD = Path(__file__).with_suffix(".txt")


def _parameters(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{path}(*, {parameter.name})"
        elif parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                yield from (f"{path}(*, {name})" for name in options.__annotations__)
        elif parameter.name != "self":
            yield f"{path}({position}: {parameter.name})"


def _members(path, kind):
    if inspect.isfunction(kind.__init__) and not kind.__dict__.get("_is_protocol"):
        yield from _parameters(path, kind.__init__)
    names = set(vars(kind)) | set(vars(kind).get("__annotations__", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in names:
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isfunction(member := getattr(kind, name, None)):
                yield from _parameters(f"{path}.{name}", member)


def _python_names():
    for package in (jointq_solver, jointq_client, jointq_server):
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            yield path
            if inspect.isclass(value):
                yield from _members(path, value)
            elif inspect.isfunction(value):
                yield from _parameters(path, value)


def _flags():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"jointq {name}"
        for option in main.get_command(context, name).params:
            if isinstance(option, click.Option):
                yield from (f"jointq {name} {flag}" for flag in option.opts + option.secondary_opts)
                if option.envvar:
                    yield f"jointq {name} ${option.envvar}"


def current():
    return {*_python_names(), *_flags()}


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))
