"""Text handled a whole column at a time, as arrays of bytes. This is where the speed comes from."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.bytes_]
Codes = NDArray[np.int32]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

#: A longer cell is cut here, so that one huge cell cannot widen a whole column.
WIDEST = 512
#: Row n keeps the first n bytes of a cell.
_KEEP = np.tri(WIDEST + 1, WIDEST, -1, dtype=np.uint8)
_SLOT_BITS = 12
#: The first bytes of a text, which show which of its bytes are rare. Only speed depends on it.
_SAMPLE = 4096
#: Odd factors that mix the words of a cell into one. A clash costs only time.
_MIXERS = np.random.default_rng(0).integers(2**63, size=WIDEST, dtype=np.uint64) * 2 + 1


class Text:
    """Whole lines, each ending in a line feed, of which none holds a NUL."""

    def __init__(self, data: bytes) -> None:
        # NumPy lets other threads run while it copies.
        self.bytes = np.concatenate([np.frombuffer(data, np.uint8), np.zeros(WIDEST + 1, np.uint8)])
        self._commonness = np.bincount(self.bytes[:_SAMPLE], minlength=256).tolist()
        # Without the padding, which every search would walk back over.
        self._whole: Cells = np.ndarray((), f"S{max(len(data), 1)}", self.bytes)
        self.ends = _positions(self.bytes == ord("\n"))
        self.starts = np.append(0, self.ends + 1)[:-1]

    def window(self, starts: Ints, width: int) -> Cells:
        """The `width` bytes from each of `starts`."""
        shape = (len(self.bytes) - width + 1,)
        every: Cells = np.ndarray(shape, f"S{width}", self.bytes, strides=(1,))
        return every[starts]

    def cut(self, starts: Ints, stops: Ints) -> Cells:
        lengths = np.minimum(np.maximum(stops - starts, 0), WIDEST)
        width = max(-(-int(lengths.max(initial=0)) // 8) * 8, 8)
        return shortened(self.window(starts, width), lengths)

    def find(self, literal: bytes, starts: Ints, stops: Ints) -> Ints:
        """Where `literal` first lies between each start and its stop; the stop if it does not."""
        # One byte is found several times faster than a few, so the rarest is tried first.
        place = min(range(len(literal)), key=lambda at: self._commonness[literal[at]])
        found = self._first(literal[place : place + 1], starts + place, stops + place) - place
        if len(literal) > 1:
            is_false = np.zeros(len(found), dtype=bool)
            for at in set(range(len(literal))) - {place}:
                is_false |= self.bytes[at:].take(found, mode="clip") != literal[at]
            rows = np.flatnonzero(is_false & (found < stops))
            found[rows] = self._first(literal, found[rows], stops[rows])
        return found

    def _first(self, literal: bytes, starts: Ints, stops: Ints) -> Ints:
        found = np.strings.find(self._whole, literal, starts, stops + (len(literal) - 1))
        # Without its sign, the −1 of a miss is past every stop.
        return np.minimum(found.view(np.uint64), stops.astype(np.uint64)).view(np.int64)


def _positions(mask: Mask) -> Ints:
    """As `np.flatnonzero`, but three times as fast where they are over eight places apart."""
    bits = np.packbits(mask, bitorder="little")
    places = np.flatnonzero(bits != 0)
    marks = bits[places]
    if (marks & (marks - 1)).any():
        return np.flatnonzero(mask)
    return 8 * places + np.bitwise_count(marks - 1)


def matrix(cells: Cells) -> NDArray[np.uint8]:
    """The same memory, with a row for each cell."""
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def as_cells(texts: Iterable[str]) -> Cells:
    return np.array([text.encode(errors="replace")[:WIDEST] for text in texts], dtype=np.bytes_)


def as_texts(cells: Cells) -> list[str]:
    return [cell.decode(errors="replace").strip() for cell in cells.tolist()]


def distinct(cells: Cells) -> tuple[Cells, Ints]:
    """The different cells, and for each row its place among them."""
    cells = np.ascontiguousarray(cells, f"S{-(-cells.itemsize // 8) * 8}")
    words = matrix(cells).view(np.uint64)
    if (words[1:] == words[:-1]).all():
        return cells[:1], np.zeros(len(cells), np.int64)
    keys = (words ^ (words >> np.uint64(29))) @ _MIXERS[: words.shape[1]]
    # Few different cells each get a slot of their own in a table; many must be sorted.
    slots = (keys >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
    examples = np.full(1 << _SLOT_BITS, -1)
    examples[slots] = np.arange(len(cells))
    is_used = examples >= 0
    examples, places = examples[is_used], (np.cumsum(is_used) - 1)[slots]
    if not np.array_equal(keys[examples][places], keys):
        _, examples, places = np.unique(keys, return_index=True, return_inverse=True)
    if np.array_equal(words[examples].take(places, axis=0), words):
        return cells[examples], places
    return np.unique(cells, return_inverse=True)


def shapes_of(cells: Cells) -> tuple[Cells, Ints]:
    """As `distinct`, but with every digit made a 1."""
    table = matrix(np.ascontiguousarray(cells))
    values = table - ord("0")
    masked = table - (values - 1) * (values < 10).view(np.uint8)
    return distinct(masked.view(cells.dtype)[:, 0])


def shortened(cells: Cells, lengths: Ints) -> Cells:
    """The same cells, cut to these lengths in place."""
    width, table = cells.itemsize, matrix(cells)
    table *= np.ascontiguousarray(_KEEP[: width + 1, :width]).take(lengths, axis=0)
    return cells
