"""The objects in a file of manifests, and their fields as Kubernetes' types."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from jointq_client._files.kubernetes.quantities import quantity
from jointq_client._files.requests.tree import InputError, Items, Pairs, Text, describe, line_of
from jointq_client._files.requests.yaml import parse_all

_NULLS = ("", "~", "null", "Null", "NULL")
#: Kubernetes holds whole numbers in 32 bits, with a sign.
_LARGEST_WHOLE = 2**31 - 1
#: What Helm or Jinja would fill in, where a value should be.
_TEMPLATE = re.compile(r"^[ -]*(?:[\w./-]+: +)?\{\{", re.MULTILINE)


@dataclass(frozen=True)
class Node:
    """A value in a manifest, or None if it is absent. Its methods raise `InputError`."""

    value: object
    path: str = ""
    line: int | None = None

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Node":
        if self and not isinstance(self.value, Pairs):
            raise self._wrong("a set of keys")
        value = self.value.get(Text(key)) if isinstance(self.value, Pairs) else None
        return self._child(value, f"{self.path}.{key}".removeprefix("."))

    def __iter__(self) -> Iterator["Node"]:
        if self and not isinstance(self.value, Items):
            raise self._wrong("a list")
        for index, value in enumerate(self.value if isinstance(self.value, Items) else ()):
            yield self._child(value, f"{self.path}[{index}]")

    def names(self) -> list[Text]:
        """Returns the keys."""
        if self and not isinstance(self.value, Pairs):
            raise self._wrong("a set of keys")
        return list(self.value) if isinstance(self.value, Pairs) else []

    def only(self, *known: str) -> "Node":
        """Returns itself, if it has no other key. A misspelt one would pass for a default."""
        for key in self.names():
            if key not in known:
                nearest = difflib.get_close_matches(key, known, n=1)
                hint = f"Did you mean {nearest[0]}?" if nearest else f"It takes {_or(known)}."
                raise InputError(f"{self.path} has no field {describe(key)}. {hint}", key.line)
        return self

    def text(self) -> str:
        """Returns "" if it is absent."""
        if self and not isinstance(self.value, str):
            raise self._wrong("a word")
        return str(self.value or "")

    def word(self, words: Sequence[str]) -> str:
        if self.text() not in words:
            raise self._wrong(_or(words))
        return self.text()

    def whole(self) -> int:
        digits = re.fullmatch(r"(\d{1,10})(?:\.0*)?", self.text().strip())
        if not digits or int(digits[1]) > _LARGEST_WHOLE:
            raise self._wrong("a whole number, at least 0")
        return int(digits[1])

    def quantity(self) -> float:
        if (number := quantity(self.text())) is None:
            raise self._wrong("a quantity, such as 2, 0.5 or 500m")
        return number

    def fault(self, reason: str) -> InputError:
        return InputError(f"{self.path} {reason}", self.line)

    def _wrong(self, kind: str) -> InputError:
        if not self:
            return self.fault(f"is missing. It must be {kind}.")
        return self.fault(f"must be {kind}, not {describe(self.value)}.")

    def _child(self, value: object, path: str) -> "Node":
        is_null = isinstance(value, Text) and not value.quoted and value in _NULLS
        return Node(None if is_null else value, path, line_of(value) or self.line)


def objects(text: str) -> Iterator[Node]:
    """Yields each document of a file, or the items of one that is a list."""
    try:
        documents = parse_all(text)
    except InputError:
        if not (template := _TEMPLATE.search(text)):
            raise
        reason = "this is a template. Render it first, as `helm template` does."
        raise InputError(reason, text.count("\n", 0, template.start()) + 1) from None
    for document in documents:
        is_list = isinstance(document, Pairs) and str(document.get(Text("kind"))).endswith("List")
        found = document.get(Text("items")) if isinstance(document, Pairs) and is_list else document
        for value in found if isinstance(found, Items) else [found]:
            if isinstance(value, Pairs):
                yield Node(value, line=value.line)


def _or(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}"
