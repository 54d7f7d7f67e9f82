"""The optimiser and the learning-rate schedule."""

import math
from collections.abc import Callable, Sequence

import keras
import tensorflow as tf

# From the share of the budget that is spent, to the learning rate.
Schedule = Callable[[float], float]


def warmup_cosine(peak: float, *, warmup: float = 0.03) -> Schedule:
    """Rises from a tenth of `peak` during the `warmup` share, then falls to a hundredth."""
    if not 0 < peak < math.inf:
        raise ValueError(f"learning rate: expected a positive number, received {peak!r}")

    def schedule(fraction: float) -> float:
        if fraction < warmup:
            return peak * (0.1 + 0.9 * fraction / warmup)
        return peak * (
            0.01 + 0.99 * math.cos(math.pi / 2 * (fraction - warmup) / (1 - warmup)) ** 2
        )

    return schedule


class _AdamClippingTheSum(keras.optimizers.Adam):
    """Keras clips each replica's gradient by itself, so results would depend on their number."""

    def __init__(self, clip_norm: float) -> None:
        super().__init__(name="adam")
        self.clip_norm = clip_norm

    def apply(
        self,
        grads: Sequence[tf.Tensor | None],
        trainable_variables: Sequence[keras.Variable] | None = None,
    ) -> None:
        replicas = tf.distribute.get_replica_context()
        present = [gradient for gradient in grads if gradient is not None]
        summed, _ = tf.clip_by_global_norm(replicas.all_reduce("SUM", present), self.clip_norm)
        # Keras adds the replicas' gradients up once more.
        shares = (gradient / replicas.num_replicas_in_sync for gradient in summed)
        super().apply([None if g is None else next(shares) for g in grads], trainable_variables)


def make_optimizer(*, clip_norm: float = 1.0) -> keras.Optimizer:
    """Adam, with the norm of the whole batch's gradient clipped. Call it in the strategy's scope.

    The solver's gradient is exact, and so has rare spikes.
    """
    if tf.distribute.get_strategy().num_replicas_in_sync == 1:
        return keras.optimizers.Adam(global_clipnorm=clip_norm)
    return _AdamClippingTheSum(clip_norm)
