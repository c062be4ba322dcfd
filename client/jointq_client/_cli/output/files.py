"""Writes a file whole or not at all, and keeps users' text from becoming a formula."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jointq_client._errors import FileError


def check_writable(path: str, flag: str, *suffixes: str) -> None:
    """Raises FileError now, rather than after a long solve."""
    if suffixes and Path(path).suffix.lower() not in suffixes:
        raise FileError(path, f"the name given to {flag} must end in {' or '.join(suffixes)}.")
    with _scratch_beside(path):
        pass


def check_apart(source: str, *outputs: str | None) -> None:
    """Refuses outputs that would replace the file that is read, or each other."""
    taken = {os.path.realpath(source): "it is the input"}
    for path in filter(None, outputs):
        if clash := taken.get(os.path.realpath(path)):
            raise FileError(path, f"cannot be written: {clash}.")
        taken[os.path.realpath(path)] = "it is named for two outputs"


def write_file(path: str, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only if the block succeeds."""
    with _scratch_beside(path) as (scratch, target):
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)


@contextmanager
def _scratch_beside(path: str) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".jointq-{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise FileError(path, "cannot be written: it is not an ordinary file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError(path, "cannot be written: it is read-only.")
        scratch.touch(exist_ok=False)
        try:
            yield scratch, target
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror or error}.") from None


def csv_text(text: str) -> str:
    """A quoted CSV cell. An apostrophe goes before what a spreadsheet would run as a formula."""
    if text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'
