"""Chooses between the compiled ops and the stock ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from flowinpaint_tf.ops.library import library_problem, warn_once_about_library


class StockMode(NamedTuple):
    """How stock ops are used, if they are.

    Attributes:
        lean: For inference on small maps: faster and fit for converters, but it checks no values,
            gives no true gradients, and takes more memory.
        exporting: The graph is for other machines, so it must not depend on this one.
        converting: The graph is for another runtime, in which other ops are slow.
    """

    chosen: bool = False
    lean: bool = False
    exporting: bool = False
    converting: bool = False


_MODE = ContextVar("flowinpaint_stock_ops", default=StockMode())  # noqa: B039


@contextmanager
def use_stock_ops(
    *, lean: bool = False, exporting: bool = False, converting: bool = False
) -> Iterator[None]:
    """Makes every op, layer and model that this thread calls or traces use stock ops alone.

    A `tf.function` keeps the choice that held when it was traced. `StockMode` has the options.
    """
    token = _MODE.set(StockMode(True, lean, exporting, converting))
    try:
        yield
    finally:
        _MODE.reset(token)


def stock_mode() -> StockMode:
    return _MODE.get()


def stock_ops_in_use() -> bool:
    """Whether the caller is inside `use_stock_ops`, or there are no compiled ops."""
    if not stock_mode().chosen:
        warn_once_about_library()
    return stock_mode().chosen or library_problem is not None


def lean_ops_in_use() -> bool:
    return stock_mode().lean
