"""Lets the work on one pair start before that on the last has been waited for."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def one_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Yields each item once the next has been made. An error comes after the items before it."""
    held: list[Item] = []
    try:
        for item in items:
            ready, held = held, [item]
            yield from ready
            del ready
    except Exception:
        yield from held
        raise
    yield from held
