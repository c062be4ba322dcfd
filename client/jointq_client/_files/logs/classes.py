"""The classes of a log: each name once, with the rare ones merged."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from jointq_client._files.logs.cells import (
    Cells,
    Codes,
    Floats,
    as_texts,
    distinct,
    matrix,
    shapes_of,
    shortened,
)
from jointq_client._files.logs.values.column import Column
from jointq_client._wording import listed, plural

#: Up to this many classes from a column that the user chose are all kept.
_MOST_CHOSEN = 100
#: Otherwise this many are, the merged one included: as many as a report can show apart.
_USUAL = 8
#: Among so many names, chance alone repeats some. One with fewer rows is no class.
_FEWEST_AMONG_MANY = 5
#: Beyond this many names, new ones go straight to the merged class, which bounds the memory.
_MOST_NAMES = 100_000
_OTHER = "other"
#: As a server allows.
_LONGEST_NAME = 200
_NO_SERVER = ("-", "<NOSRV>", "null", "None", "NO_SERVER")


class Servers:
    """Numbers the servers as their names come. "" stands for none."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}

    def codes(self, cells: Cells) -> Codes:
        cells, places = distinct(cells)
        # After a retry a proxy lists every server that it tried, and the last one answered.
        names = (re.split(", ?| : ", text)[-1] for text in as_texts(cells))
        known = [self.code("" if name in _NO_SERVER else name[-_LONGEST_NAME:]) for name in names]
        return np.array(known, np.int32)[places]

    def code(self, name: str) -> int:
        is_room = name in self.names or len(self.names) < _MOST_NAMES
        return self.names.setdefault(name if is_room else "", len(self.names))


class Classes:
    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._known: dict[bytes, int] = {}

    def codes(self, column: Column, are_routes: bool) -> Codes:
        """A column of routes may have gaps, and may hold whole addresses."""
        cells, places = distinct(_routes(column.cells) if are_routes else column.cells)
        known = list(map(self._known.get, cells.tolist()))
        for at in (at for at, code in enumerate(known) if code is None):
            name = unicodedata.normalize("NFC", as_texts(cells[at : at + 1])[0])
            if are_routes:
                name = re.sub(r"^\w+://[^/]*", "", name) or "-"
            elif not name or "\n" in name:
                why = "which runs over lines; check its quotes"
                column.refuse(np.flatnonzero(places == at), why)
                known[at] = 0
                continue
            if len(self._known) < _MOST_NAMES:
                known[at] = self._known[cells[at]] = self._codes.setdefault(name, len(self._codes))
            else:
                known[at] = self._codes.setdefault(_OTHER, len(self._codes))
        return np.array(known, np.int32)[places]

    def of_names(self, names: Sequence[str]) -> Codes:
        known = [self._codes.setdefault(name[:_LONGEST_NAME], len(self._codes)) for name in names]
        return np.array(known, np.int32)

    def merged(
        self,
        codes: Codes,
        keep: int | None,
        are_routes: bool,
        notes: list[str],
        sizes: Floats | None = None,
    ) -> tuple[Codes, list[str]]:
        """The codes among the names that are left, busiest first. A row counts `sizes` requests."""
        names = list(self._codes)
        counts = np.bincount(codes, sizes, minlength=len(names))
        present = sorted(np.flatnonzero(counts).tolist(), key=lambda k: (-counts[k], names[k]))
        if keep is None:
            keep = _USUAL if are_routes or len(present) > _MOST_CHOSEN else _MOST_CHOSEN
        kept = present
        if len(present) > keep:
            fewest = _FEWEST_AMONG_MANY if len(present) > _MOST_CHOSEN else 2
            kept = [code for code in present[: keep - 1] if counts[code] >= fewest]
        new_names = [names[code] for code in kept]
        alike: dict[str, list[str]] = {}
        for name in new_names:
            alike.setdefault(_essence(name), []).append(name)
        for group in (group for group in alike.values() if len(group) > 1):
            how = "letter case" if len(set(map(str.casefold, group))) == 1 else "spelling"
            notes.append(f"The classes {listed(group)} differ only in {how}, and were kept apart.")
        other = _OTHER if kept else "all"
        if len(kept) < len(present):
            while other in new_names:
                other += "_"
            share = 1 - counts[kept].sum() / counts.sum()
            total = plural(round(counts.sum()), "row" if sizes is None else "request")
            notes.append(
                f"Of {len(present):,} classes, the {len(kept)} busiest were kept and "
                f"{len(present) - len(kept):,} merged into {other!r}, which has {share:.0%} of the "
                f"{total}; see --keep-classes."
            )
            new_names.append(other)
        renumbered = np.full(len(names), len(kept), np.int32)
        renumbered[kept] = np.arange(len(kept))
        return renumbered[codes], new_names


def _essence(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:") or name


def _routes(cells: Cells) -> Cells:
    """Paths without their query, and cut to `*` at the first part that holds an identifier."""
    shapes, places = shapes_of(cells)
    table = np.pad(matrix(shapes), ((0, 0), (0, 1)))
    lengths = ((table == ord("?")) | (table == 0)).argmax(axis=1)
    host = np.strings.find(shapes, b"://", 0, lengths)
    root = np.strings.find(shapes, b"/", np.where(host < 0, 0, host + 3), lengths)
    # A lone digit that ends a word, as in /v2/ or /oauth2, is part of a name.
    digits = table == ord("1")
    ends_word = (table[:, 2:] == 0) | (table[:, 2:] == ord("/")) | (table[:, 2:] == ord("?"))
    digits[:, 1:-1] &= ~(ends_word & (table[:, :-2] > ord("9")))
    first = np.strings.find(digits.view(f"S{digits.shape[1]}")[:, 0], b"\1", root.clip(0), lengths)
    has_identifier = (root >= 0) & (first >= 0)
    lengths = np.where(has_identifier, np.strings.rfind(shapes, b"/", 0, first) + 2, lengths)[
        places
    ]
    routes = shortened(cells.copy(), np.minimum(lengths, cells.itemsize))
    rows = np.flatnonzero(has_identifier[places])
    matrix(routes)[rows, lengths[rows] - 1] = ord("*")
    return routes
