"""The one form of loop that the stock ops use."""

from collections.abc import Callable
from typing import TypeVar

import tensorflow as tf

State = TypeVar("State")


def fold(
    body: Callable[[tf.Tensor, State], State],
    state: State,
    start: int | tf.Tensor,
    stop: int | tf.Tensor,
) -> State:
    """`for index in range(start, stop): state = body(index, state)`, as a loop in the graph."""

    def advance(index: tf.Tensor, before: State) -> tuple[tf.Tensor, State]:
        return index + 1, tf.nest.map_structure(_keep_shape, before, body(index, before))

    # Iterations that overlap would each hold their own temporaries.
    return tf.while_loop(
        lambda index, _: index < stop,
        advance,
        (tf.convert_to_tensor(start), state),
        parallel_iterations=1,
    )[1]


def _keep_shape(before: State, after: State) -> State:
    if isinstance(before, tf.Tensor) and isinstance(after, tf.Tensor):
        after.set_shape(before.shape)
    return after
