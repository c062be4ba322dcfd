"""Programs written against one release keep working in the next."""

from tests import public_surface


def test_nothing_public_is_gone():
    assert public_surface.recorded() - public_surface.current() == set()


def test_whatever_is_public_was_meant_to_be():
    new = public_surface.current() - public_surface.recorded()
    assert new == set(), "Make these private, or promise them for good with `make freeze`."
