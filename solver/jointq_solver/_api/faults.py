"""Readers of numbers, vectors and matrices that record faults instead of raising them."""

import math
from collections.abc import Sequence, Sized
from numbers import Real

import numpy as np

from jointq_solver._arrays import Floats

from . import notices
from .errors import InvalidInputError, LimitError, Violation
from .notices import Notice

#: Sums typed with a few digits may be off by this much; they are mended with a warning.
TYPING_TOLERANCE = 1e-4
#: Sums that are off by less than this are mended silently.
ROUNDING_TOLERANCE = 1e-12
#: Third powers of magnitudes in this range, and their ratios, are still doubles.
SMALLEST, LARGEST = 1e-50, 1e50


def enforce(size: float, limit: float, what: str, setting: str, advice: str = "") -> None:
    if size > limit:
        excess = f"{size:,.0f} is more than the limit of {limit:,} ({setting})"
        raise LimitError(f"{what}: {excess}. {advice}".rstrip())


def quote(text: object) -> str:
    """A user's text, safe and short enough for a message."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:77]}..."


def list_names(names: Sequence[str]) -> str:
    """The first few, for a message."""
    return ", ".join(map(quote, names[:8])) + (", ..." if len(names) > 8 else "")


class Faults:
    """Collects violations and warnings.

    After a fault a reader returns NaN or None. Comparisons with NaN are false, so a check that
    depends on a faulty value adds no second complaint.
    """

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.warnings: list[Notice] = []

    def add(self, field: str, description: str) -> None:
        self.violations.append(Violation(field, description))

    def warn(self, notice: Notice) -> None:
        """Records a notice about the input. Its "field" goes before its text, as in a violation."""
        self.warnings.append(notices.reworded(notice, f"{notice.fields['field']}: {notice}"))

    def raise_any(self) -> None:
        if self.violations:
            raise InvalidInputError(self.violations)

    def number(self, field: str, value: object, least: float = 0.0) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            self.add(field, f"must be a number, not {quote(value)}")
            return math.nan
        number = float(value)
        if not math.isfinite(number):
            self.add(field, f"must be a finite number, not {number}")
        elif number < least:
            self.add(field, f"must be at least {least:g}, not {number:g}")
        elif number != 0 and not SMALLEST <= abs(number) <= LARGEST:
            self.add(field, f"must lie between {SMALLEST:g} and {LARGEST:g}, not {number:g}")
        else:
            return number
        return math.nan

    def positive(self, field: str, value: object) -> float:
        number = self.number(field, value, least=-math.inf)
        if number <= 0:
            self.add(field, f"must be above 0, not {number:g}")
            return math.nan
        return number

    def integer(self, field: str, value: object, least: int) -> int:
        """Returns `least` after a fault."""
        number = self.number(field, value, least)
        if math.isnan(number):
            return least
        if not number.is_integer():
            self.add(field, f"must be a whole number, not {number:g}")
        return int(number)

    def one_of(self, field: str, value: object, words: Sequence[str]) -> None:
        if not isinstance(value, str) or value not in words:
            self.add(field, f"must be {', '.join(words[:-1])} or {words[-1]}, not {quote(value)}")

    def _array(self, field: str, value: object, allow_empty: bool = False) -> Floats | None:
        try:
            array = np.asarray(value)
            array = array.astype(float, casting="same_kind")
        except (TypeError, ValueError):
            self.add(field, "must hold real numbers only, in rows of one length")
            return None
        if array.size == 0 and not allow_empty:
            self.add(field, "must not be empty")
            return None
        if not self.entries(field, array, np.isfinite(array), "a finite number"):
            return None
        small_enough = np.abs(array) <= LARGEST
        return array if self.entries(field, array, small_enough, f"at most {LARGEST:g}") else None

    def entries(self, field: str, array: Floats, good: np.ndarray, rule: str) -> bool:
        """Whether all entries are good; if not, the first bad one is reported."""
        if good.all():
            return True
        place = np.unravel_index(np.argmin(good), array.shape)
        where = f"row {place[0]}, column {place[1]}" if array.ndim == 2 else "entry 0"
        if array.ndim == 1:
            where = f"entry {place[0]}"
        self.add(field, f"{where} (counting from 0) must be {rule}, not {array[place]:g}")
        return False

    def vector(self, field: str, value: object, allow_empty: bool = False) -> Floats | None:
        """A list of numbers, none negative."""
        array = self._array(field, value, allow_empty)
        if array is None:
            return None
        if array.ndim > 1 and array.size != max(array.shape):
            self.add(field, "must be a flat list of numbers")
            return None
        array = array.reshape(-1)
        return array if self.entries(field, array, array >= 0, "at least 0") else None

    def probabilities(self, field: str, value: object, *, of: Sized | None) -> Floats | None:
        """One for each entry `of` another value, if that had no fault itself."""
        array = self.vector(field, value)
        if array is None:
            return None
        if of is not None and len(array) != len(of):
            self.add(field, f"must have {len(of)} entries, not {len(array)}")
            return None
        total = array.sum()
        if abs(total - 1) > TYPING_TOLERANCE * (1 + 1e-9):
            self.add(field, f"must sum to 1, not {total:.9g}")
            return None
        if abs(total - 1) > ROUNDING_TOLERANCE:
            text = f"sums to {total:.15g}; rescaled to 1."
            self.warn(notices.note("input_mended", text, field=field, sum=total))
        return array / total

    def matrix(
        self, field: str, value: object, max_order: int, *, negative_diagonal: bool = False
    ) -> Floats | None:
        """A square matrix, nested or flat, with no negative entry (off the diagonal)."""
        array = self._array(field, value)
        if array is None:
            return None
        order = math.isqrt(array.size)
        if array.ndim > 1 and array.shape != (order, order):
            self.add(field, f"must be square, not {' by '.join(map(str, array.shape))}")
            return None
        if order * order != array.size:
            self.add(field, f"must be square, and {array.size} entries cannot be")
            return None
        enforce(order, max_order, f"Phases of {field}", "max_phases")
        array = array.reshape(order, order)
        good = array >= 0
        if negative_diagonal:
            np.fill_diagonal(good, True)
        return array if self.entries(field, array, good, "at least 0") else None
