"""A file of any length as blocks of whole lines in UTF-8, however it was packed and saved."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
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
#: Ten times the size that is benchmarked. More would exhaust a small machine's memory.
MOST_ROWS = 100_000_000
#: The most that is held at once: one JSON document, or one line of anything else.
MOST_BYTES, _MOST_LINE_BYTES = 512 << 20, 16 << 20
#: Of the empty lines in blocks that hold little else.
_MOST_EMPTY_LINES = 1_000_000
#: So many of a file's bytes show how many lines it has; so do this many, unpacked.
_TELLING_BYTES, _TELLING_UNPACKED = 1 << 18, 1 << 30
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
        #: What the reading found: the number of a last line with no line feed, and a lost end.
        self.unended_line: int | None = None
        self.is_cut_short = self._lacks_last_feed = False

    def check_length(self, most_lines: int) -> None:
        """Refuses a file of more lines at once, where reading it would take minutes."""
        with self.unpacked() as file:
            start, size = self._file.tell(), self._file.seek(0, os.SEEK_END)
            self._file.seek(start)
            lines = unpacked = 0
            while (self._packing or size > most_lines) and (piece := self._read(file)):
                lines += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
                unpacked += len(piece)
                expected = lines * size / self._file.tell()
                if lines > most_lines or (expected > most_lines and unpacked > _TELLING_UNPACKED):
                    reason = (
                        f"it has about {expected:.2g} lines, and the limit is {most_lines:,}. Give "
                        "a part of it."
                    )
                    raise FileError(self.name, reason)
                is_telling = self._file.tell() > _TELLING_BYTES or unpacked > _TELLING_UNPACKED
                if is_telling and expected <= most_lines:
                    return

    def _read(self, file: Any) -> bytes:
        """Returns a block. What comes before the break in a packed file is kept."""
        if not self._packing:
            return bytes(file.read(BLOCK_BYTES))
        parts, room = [], BLOCK_BYTES
        try:
            while room and (part := file.read1(room)):
                parts.append(part)
                room -= len(part)
        except EOFError:
            self.is_cut_short = True
        return b"".join(parts)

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
        line, empty, rest, is_json = 1, 0, bytearray(), None
        for piece in self.pieces():
            is_json = bool(re.match(rb"[\s\[]*\{", piece)) if is_json is None else is_json
            # A carriage return at the very end may yet be followed by its line feed.
            cut = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if len(rest) + (0 if cut else len(piece)) >= (
                most := MOST_BYTES if is_json else _MOST_LINE_BYTES
            ):
                reason = f"this line is longer than the limit of {most:,} bytes."
                raise FileError(self.name, reason, line)
            if cut:
                block = self._tidied(b"".join((rest, memoryview(piece)[:cut])), line)
                count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                if 2 * count > len(block) or (len(block) > _MOST_EMPTY_LINES and block.isspace()):
                    empty += count
                if empty > _MOST_EMPTY_LINES:
                    reason = f"it has more empty lines than the limit of {_MOST_EMPTY_LINES:,}."
                    raise FileError(self.name, reason, line)
                if self._lacks_last_feed:
                    self.unended_line = line + count - 1
                yield line, block
                line, rest = line + count, bytearray()
            rest += memoryview(piece)[cut:]

    def pieces(self) -> Iterator[bytes]:
        """The last ends in a line feed, unless the file is cut short."""
        self._lacks_last_feed = False
        with self.unpacked() as file:
            piece = self._read(file)
            encoding = likely_encodings(piece)[0]
            is_wide = not encoding.startswith("utf-8")
            decode_piece = codecs.getincrementaldecoder(encoding)().decode
            piece = piece.removeprefix(codecs.BOM_UTF8)
            while piece:
                following = self._read(file)
                is_end = not (following or self.is_cut_short)
                try:
                    piece = decode_piece(piece, is_end).encode() if is_wide else piece
                except UnicodeError:
                    raise FileError(self.name, f"this is not text in {encoding.upper()}.") from None
                self._lacks_last_feed = is_end and not piece.endswith((b"\n", b"\r"))
                yield piece + b"\n" if is_end and not piece.endswith(b"\n") else piece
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
