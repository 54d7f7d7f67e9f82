"""Changes of light, colour and noise, which leave the flow as it is."""

import tensorflow as tf

_LUMA = (0.299, 0.587, 0.114)
_GREY_SHARE = 0.1
_UNEQUAL_SHARE = 0.3  # of pairs whose frames are lit differently
_UNEQUAL_STRENGTH = 0.2
_NOISY_SHARE = 0.5
_LARGEST_NOISE = 4.0  # grey levels


def random_light(
    first: tf.Tensor, second: tf.Tensor, seed: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    seeds = tf.random.split(seed, 3)
    frames = tf.stack([first, second]) / 255
    grey, unequal, noisy, noise_level = tf.unstack(tf.random.stateless_uniform([4], seeds[0]))
    shared, change = tf.unstack(tf.random.stateless_uniform([2, 7], seeds[1], -1, 1))
    change *= tf.where(unequal < _UNEQUAL_SHARE, _UNEQUAL_STRENGTH, 0.0)
    draws = tf.stack([shared - change / 2, shared + change / 2])[:, None, None]
    gamma, saturation, contrast, brightness, cast = tf.split(draws, [1, 1, 1, 1, 3], -1)

    frames = frames ** tf.exp(0.25 * gamma) * tf.exp(0.35 * brightness + 0.1 * cast)
    mean = tf.reduce_mean(frames)
    frames = 255 * (mean + (frames - mean) * tf.exp(0.3 * contrast - 0.1))
    deviation = tf.where(noisy < _NOISY_SHARE, _LARGEST_NOISE * noise_level, 0.0)
    frames += deviation * tf.random.stateless_normal(tf.shape(frames), seeds[2])
    luma = tf.reduce_sum(frames * _LUMA, -1, keepdims=True)
    frames = luma + (frames - luma) * tf.where(grey < _GREY_SHARE, 0.0, 1 + 0.4 * saturation)
    frames = tf.clip_by_value(frames, 0.0, 255.0)
    return frames[0], frames[1]
