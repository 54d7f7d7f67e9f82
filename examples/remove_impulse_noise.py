"""Teaches a small network, through the TV solver, which pixels of a noisy picture to trust.

The network never sees which pixels were hit. It learns from the error of the solver's result.
"""

import keras
import numpy as np

from flowinpaint_tf.layers import TVInpainting


def pictures(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Grey rectangles with a quarter of their pixels set to black or white, and the originals."""
    random = np.random.default_rng(seed)
    clean = np.full((count, 24, 24, 1), 0.5, np.float32)
    for picture in clean:
        for top, left in random.integers(0, 16, (3, 2)):
            picture[top : top + 10, left : left + 10] = random.uniform(0.25, 0.75)
    impulses = random.integers(0, 2, clean.shape).astype(np.float32)
    return np.where(random.random(clean.shape) < 0.25, impulses, clean), clean


def build_denoiser() -> keras.Model:
    noisy = keras.Input((None, None, 1))
    hidden = keras.layers.Rescaling(4, -2)(noisy)
    hidden = keras.layers.Conv2D(8, 3, padding="same", activation="relu")(hidden)
    # A neighbour pulls with at most 0.1, so a confidence that starts near 1 would pin every pixel
    # and get no gradient.
    low = keras.initializers.Constant(-3)
    confidence = keras.layers.Conv2D(1, 1, activation="sigmoid", bias_initializer=low)(hidden)
    weights = keras.layers.Conv2D(2, 1, activation="sigmoid")(hidden)
    return keras.Model(noisy, TVInpainting(iterations=50)([noisy, confidence, weights]))


def train() -> tuple[float, float]:
    """The mean error on unseen pictures before and after training."""
    keras.utils.set_random_seed(0)
    model = build_denoiser()
    model.compile(keras.optimizers.Adam(0.03), "mean_absolute_error")
    unseen = pictures(32, seed=1)
    before = model.evaluate(*unseen, verbose=0)
    model.fit(*pictures(800, seed=0), batch_size=8, verbose=0)
    return before, model.evaluate(*unseen, verbose=0)


if __name__ == "__main__":
    print("Mean error: {:.4f} before training, {:.4f} after".format(*train()))
