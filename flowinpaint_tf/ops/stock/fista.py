"""FISTA's loop, with a backward pass that keeps O(√iterations) states."""

import math
from collections.abc import Callable, Sequence

import tensorflow as tf

from flowinpaint_tf.ops.stock.loops import fold

Tensors = Sequence[tf.Tensor]
# (the extrapolated unknowns v, the problem's tensors) -> the next unknowns u'
ProximalStep = Callable[[Tensors, Tensors], Tensors]


def fista(step: ProximalStep, initial: Tensors, problem: Tensors, iterations: int) -> Tensors:
    """The unknowns after `iterations` steps, differentiable in `initial` and `problem`."""
    if iterations == 0:
        return initial
    count = len(initial)
    factors = tf.constant(momenta(iterations), initial[0].dtype)

    def advance(index: tf.Tensor, state: Tensors, problem: Tensors) -> list[tf.Tensor]:
        """A state is the unknowns u, followed by their extrapolation v."""
        updated = step(state[count:], problem)
        pairs = zip(updated, state[:count], strict=True)
        return [*updated, *(new + factors[index] * (new - old) for new, old in pairs)]

    @tf.custom_gradient
    def solve(*inputs: tf.Tensor) -> tuple[Tensors, Callable]:
        constants = [tf.stop_gradient(tensor) for tensor in inputs]
        start, problem = constants[:count] * 2, constants[count:]

        def gradients(*upstream: tf.Tensor) -> Tensors:
            to_end = [*map(tf.convert_to_tensor, upstream), *map(tf.zeros_like, start[count:])]
            to_start, to_problem = _backward(advance, start, problem, iterations, to_end)
            return [*map(tf.add, to_start[:count], to_start[count:]), *to_problem]

        end = fold(lambda index, state: advance(index, state, problem), start, 0, iterations)
        return end[:count], gradients

    return solve(*initial, *problem)


def momenta(iterations: int) -> list[float]:
    factors, t = [], 1.0
    for _ in range(iterations):
        following = (1 + math.sqrt(1 + 4 * t * t)) / 2
        factors.append((t - 1) / following)
        t = following
    return factors


def _backward(
    advance: Callable[[tf.Tensor, Tensors, Tensors], Tensors],
    start: Tensors,
    problem: Tensors,
    iterations: int,
    to_end: Tensors,
) -> tuple[Tensors, Tensors]:
    """Rebuilds a checkpoint per stretch, then replays and reverses one stretch at a time."""
    length = math.isqrt(iterations - 1) + 1
    stretches = (iterations + length - 1) // length

    def run(state: Tensors, first: tf.Tensor, last: tf.Tensor) -> Tensors:
        return fold(lambda index, state: advance(index, state, problem), state, first, last)

    checkpoints = _history(
        lambda k, state: run(state, k * length, tf.minimum((k + 1) * length, iterations)),
        start,
        stretches,
    )

    def reverse_stretch(turn: tf.Tensor, carried: tuple) -> tuple:
        to_state, totals = carried
        stretch = stretches - 1 - turn
        first = stretch * length
        states = _history(
            lambda k, state: advance(tf.minimum(first + k, iterations - 1), state, problem),
            [array.read(stretch) for array in checkpoints],
            length,
        )

        def reverse_step(turn: tf.Tensor, carried: tuple) -> tuple:
            to_state, sums = carried
            k = length - 1 - turn
            # Copies, because a tape cannot tell u from v while they are one tensor.
            state = [array.read(k) for array in states]
            sources = tf.nest.map_structure(tf.identity, [state, problem])
            with tf.GradientTape() as tape:
                tape.watch(sources)
                after = advance(first + k, *sources)
            to_state, terms = tape.gradient(after, sources, to_state, unconnected_gradients="zero")
            return to_state, [*map(tf.add, sums, terms)]

        unused = tf.maximum(first + length - iterations, 0)  # The last stretch may be short.
        zeros = [*map(tf.zeros_like, problem)]
        to_state, sums = fold(reverse_step, (to_state, zeros), unused, length)
        return to_state, [*map(tf.add, totals, (tf.cast(term, tf.float64) for term in sums))]

    zeros = [tf.zeros_like(tensor, tf.float64) for tensor in problem]
    to_start, totals = fold(reverse_stretch, (to_end, zeros), 0, stretches)
    return to_start, [tf.cast(total, start[0].dtype) for total in totals]


def _history(
    advance: Callable[[tf.Tensor, Tensors], Tensors], state: Tensors, count: int
) -> list[tf.TensorArray]:
    """The state before each of `count` calls of `advance`."""

    def record(index: tf.Tensor, carried: tuple) -> tuple:
        state, arrays = carried
        arrays = [array.write(index, part) for array, part in zip(arrays, state, strict=True)]
        return advance(index, state), arrays

    arrays = [tf.TensorArray(part.dtype, count, element_shape=part.shape) for part in state]
    return fold(record, (state, arrays), 0, count)[1]
