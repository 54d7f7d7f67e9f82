"""Learning-rate schedules, and Adam for a model that the user compiles."""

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


def trapezoid(peak: float, *, decay: float = 0.5) -> Schedule:
    """A short warm-up, a plateau, then a straight fall over the last `decay` of the budget."""
    return lambda fraction: peak * min(0.05 + fraction / 0.02, 1.0, 0.01 + (1 - fraction) / decay)


def clip_summed(gradients: Sequence[tf.Tensor | None], norm: float) -> list[tf.Tensor | None]:
    """Keras clips each replica's gradient by itself, so results would depend on their number."""
    replicas = tf.distribute.get_replica_context()
    present = [gradient for gradient in gradients if gradient is not None]
    if replicas.num_replicas_in_sync > 1:
        # Shares of the sum, because Keras adds the replicas' gradients up once more.
        present = replicas.all_reduce("MEAN", present)
    clipped = iter(tf.clip_by_global_norm(present, norm / replicas.num_replicas_in_sync)[0])
    return [None if gradient is None else next(clipped) for gradient in gradients]


class _AdamClippingTheSum(keras.optimizers.Adam):
    def __init__(self, clip_norm: float) -> None:
        super().__init__(name="adam")
        self.clip_norm = clip_norm

    def apply(
        self,
        grads: Sequence[tf.Tensor | None],
        trainable_variables: Sequence[keras.Variable] | None = None,
    ) -> None:
        super().apply(clip_summed(grads, self.clip_norm), trainable_variables)


def make_optimizer(*, clip_norm: float = 1.0) -> keras.Optimizer:
    """Adam, with the norm of the whole batch's gradient clipped. Call it in the strategy's scope.

    The solver's gradient is exact, and so has rare spikes.
    """
    if tf.distribute.get_strategy().num_replicas_in_sync == 1:
        return keras.optimizers.Adam(global_clipnorm=clip_norm)
    return _AdamClippingTheSum(clip_norm)
