"""The event loop, compiled for each kind of server. Each has a file, so that it is saved alone."""

from typing import Literal

from jointq_solver._station import Station

#: The name of a module both here and in `kinds/`.
Kind = Literal["dedicated", "sharing", "tokens"]


def kind_of(station: Station) -> Kind:
    if station.tokens:
        return "tokens"
    return "sharing" if station.has_contention else "dedicated"
