"""Kubernetes' quantities, such as 500m for a half."""

import re
from decimal import Decimal

_SUFFIXES = {
    **{name: Decimal(1000) ** power for power, name in enumerate([*"num", "", *"kMGTPE"], -3)},
    **{f"{name}i": Decimal(1024) ** power for power, name in enumerate("KMGTPE", 1)},
}
_QUANTITY = re.compile(r"\+?((?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d\d?)?)([A-Za-z]*)")


def quantity(text: str) -> float | None:
    """Returns a quantity such as "500m" as a number, or None if it is not one."""
    match = _QUANTITY.fullmatch(text.strip())
    if not match or match[2] not in _SUFFIXES:
        return None
    return float(Decimal(match[1]) * _SUFFIXES[match[2]])


def quantity_text(number: float) -> str:
    """Returns a number as Kubernetes writes it, which is to a thousandth."""
    thousandths = round(1000 * number)
    return f"{thousandths}m" if thousandths % 1000 else str(thousandths // 1000)
