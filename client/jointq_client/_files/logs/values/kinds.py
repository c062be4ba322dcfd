"""What one cell seems to hold."""

import re

from jointq_client._files.logs.values.numbers import is_duration, is_number
from jointq_client._files.logs.values.stamps import is_clock, is_date


def rough_number(cell: str) -> float:
    """Good enough to compare cells by, before the decimal mark is settled; 0 for no number."""
    text = re.sub(r"[^-\d.,eE+]", "", cell)
    grouped = "".join(mark for mark in ".," if text.count(mark) > 1)
    if "." in text and "," in text:
        grouped = min(".,", key=text.index)
    try:
        return float(text.replace(grouped or " ", "").replace(",", "."))
    except ValueError:
        return 0.0


def is_day_number(cell: str) -> bool:
    """Whether a spreadsheet may mean a date from 1990 to 2100 by this, as days since 1900."""
    return 32_874 <= rough_number(cell) <= 73_050


def kind_of(cell: str) -> str:
    """One of "number", "clock", "date", "duration" and "text"."""
    tests = {"number": is_number, "clock": is_clock, "date": is_date, "duration": is_duration}
    return next((kind for kind, fits in tests.items() if fits(cell)), "text")
