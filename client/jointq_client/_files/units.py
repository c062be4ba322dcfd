"""Reads times, rates and shares as people write them: 800ms, 300/min and 3%.

Each function returns None for text that is not of its kind, so a bare number is left to the caller.
"""

import re
from fractions import Fraction

from jointq_client._files.logs.options import SECONDS, UNITS

#: The exponent is kept short, since a fraction holds every digit that it stands for.
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_WORD = r"[^\W\d]+"
#: No number that anyone types is longer.
_LONGEST = 60


def seconds(text: str) -> float | None:
    """Returns a time such as "800ms" or "2 min" in seconds."""
    number, unit = _parts(rf"\s*({_WORD})", text)
    return float(number * SECONDS[UNITS[unit]]) if unit in UNITS else None


def per_second(text: str) -> float | None:
    """Returns a rate such as "300/min" in events a second."""
    number, unit = _parts(rf"\s*/\s*({_WORD})", text)
    return float(number / SECONDS[UNITS[unit]]) if unit in UNITS else None


def share(text: str) -> float | None:
    """Returns a percentage such as "3%" as a share."""
    number, unit = _parts(r"\s*(%)", text)
    return float(number / 100) if unit else None


def _parts(unit_pattern: str, text: str) -> tuple[Fraction, str]:
    """Returns the number and the unit, which is empty if the text has another form.

    Fractions make 800ms the very same number as 0.8.
    """
    match = len(text) <= _LONGEST and re.fullmatch(f"({_NUMBER}){unit_pattern}", text.strip())
    return (Fraction(match[1]), match[2].casefold()) if match else (Fraction(0), "")
