"""Chooses between the compiled ops and the stock ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IN_USE = ContextVar("flowinpaint_stock_ops_in_use", default=False)


@contextmanager
def use_stock_ops() -> Iterator[None]:
    """Makes every op, layer and model that this thread calls or traces use stock ops alone.

    A `tf.function` keeps the choice that held when it was traced.
    """
    token = _IN_USE.set(True)
    try:
        yield
    finally:
        _IN_USE.reset(token)


def stock_ops_in_use() -> bool:
    """Whether the caller is inside `use_stock_ops`."""
    return _IN_USE.get()
