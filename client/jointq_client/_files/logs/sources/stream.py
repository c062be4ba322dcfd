"""A file of any length as blocks of whole lines in UTF-8, however it was packed and saved."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.text import decode, likely_encodings, source_name

#: Small enough for a processor's cache, large enough to hide Python. Only speed depends on it.
BLOCK_BYTES = 4 << 20
#: The most that is held at once: one line, or one JSON document.
MOST_BYTES = 512 << 20
#: A pipe is kept in memory up to this size, and then in a temporary file.
_SPOOL_BYTES = 64 << 20
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


class Stream:
    def __init__(self, name: str, file: IO[bytes], lenient: bool) -> None:
        self.name = name
        self._file = file
        self._lenient = lenient
        self._packing = ""

    def release(self) -> None:
        """Closes a file that can be opened again by its name."""
        if isinstance(self._file, io.BufferedReader) and os.path.isfile(self._file.name):
            self._file.close()

    @contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """The content, from its start."""
        try:
            with ExitStack() as stack:
                file = self._file
                if file.closed:
                    file = stack.enter_context(open(file.name, "rb"))
                file.seek(0)
                start = file.read(8)
                file.seek(0)
                if start.startswith(_ZSTANDARD):
                    raise FileError(
                        self.name, "this is packed with zstd; pipe it in through zstdcat."
                    )
                for mark, (packing, unpack) in _PACKINGS.items():
                    if start.startswith(mark):
                        self._packing, file = packing, unpack(file)
                yield file
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if self._packing:
                reason = f"this {self._packing} file is damaged or cut short."
                raise FileError(self.name, reason) from None
            raise _unreadable(self.name, error) from None

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Each block, after the number of its first line. Every line ends in a line feed."""
        line, rest = 1, b""
        for piece in self.pieces():
            # A carriage return at the very end may yet be followed by its line feed.
            cut = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if cut:
                block = self._tidied(b"".join((rest, memoryview(piece)[:cut])), line)
                count = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
                yield line, block
                line, rest = line + int(count), b""
            rest += piece[cut:]
            if len(rest) > MOST_BYTES:
                reason = f"this line is longer than the limit of {MOST_BYTES:,} bytes."
                raise FileError(self.name, reason, line)
        if rest:
            yield line, self._tidied(rest + b"\n", line)

    def pieces(self) -> Iterator[bytes]:
        with self.unpacked() as file:
            piece = file.read(BLOCK_BYTES)
            encoding = likely_encodings(piece)[0]
            wide = (
                None if encoding.startswith("utf-8") else codecs.getincrementaldecoder(encoding)()
            )
            piece = piece.removeprefix(codecs.BOM_UTF8)
            while piece:
                following = file.read(BLOCK_BYTES)
                if not following and len(piece) < BLOCK_BYTES and wide is None:
                    piece += b"\n"  # So that a small file is one block, with its last line.
                try:
                    yield wide.decode(piece, not following).encode() if wide else piece
                except UnicodeError:
                    raise FileError(self.name, f"this is not text in {encoding.upper()}.") from None
                piece = following

    def _tidied(self, block: bytes, line: int) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if np.frombuffer(block, np.int8).min() > 0:  # All ASCII, and no NUL.
            return block
        try:
            return decode(block, self.name).encode()
        except FileError as error:
            if error.line is None:
                raise
            if self._lenient:
                return block.replace(b"\0", b"\xff").decode(errors="replace").encode()
            raise FileError(self.name, error.reason, line + error.line - 1) from None


@contextmanager
def opened(path: str | os.PathLike[str], lenient: bool) -> Iterator[Stream]:
    """`lenient` turns stray bytes into a mark, so that they spoil only their own cells."""
    name = source_name(path)
    with ExitStack() as stack:
        try:
            if path == "-" and sys.stdin is None:
                raise FileError(name, "it is closed.")
            file: IO[bytes] = (
                sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            )
            if path == "-" or not file.seekable():
                copy = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))
                shutil.copyfileobj(file, copy)
                file = copy
        except OSError as error:
            raise _unreadable(name, error) from None
        yield Stream(name, file, lenient)


def from_text(name: str, text: str) -> Stream:
    return Stream(name, io.BytesIO(text.encode(errors="replace")), lenient=True)


def _unreadable(name: str, error: Exception) -> FileError:
    return FileError(name, f"cannot be read: {getattr(error, 'strerror', None) or error}.")
