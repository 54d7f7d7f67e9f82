"""The ops that resample a map: the warp and convex upsampling."""

import tensorflow as tf

from flowinpaint_tf.ops.arguments import as_floats
from flowinpaint_tf.ops.stock import checks, lean
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use


@tf.autograph.experimental.do_not_convert
def warp(values: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    """`flowinpaint_tf.ops.warp` from stock ops."""
    values, flow = _checked(values, "flow", flow, 2)
    if lean_ops_in_use():
        return lean.warp(values, flow)
    batch, height, width, channels = checks.dimensions(values)
    whole = tf.stop_gradient(tf.floor(flow))
    right, down = tf.split(flow - whole, 2, axis=-1)
    steps = tf.cast(tf.clip_by_value(whole, -(2.0**30), 2.0**30), tf.int32)
    left, top = tf.range(width) + steps[..., 0], tf.range(height)[:, None] + steps[..., 1]
    pixels = tf.reshape(values, [batch * height * width, channels])

    def along(y: tf.Tensor) -> tf.Tensor:
        start = (tf.range(batch)[:, None, None] * height + _inside(y, height)) * width
        near, far = (
            tf.gather_nd(pixels, (start + _inside(x, width))[..., None]) for x in (left, left + 1)
        )
        return near + right * (far - near)

    upper = along(top)
    return tf.ensure_shape(upper + down * (along(top + 1) - upper), values.shape)


@tf.autograph.experimental.do_not_convert
def convex_upsample(values: tf.Tensor, logits: tf.Tensor) -> tf.Tensor:
    """`flowinpaint_tf.ops.convex_upsample` from stock ops."""
    values, logits = _checked(values, "logits", logits, 36)
    if lean_ops_in_use():
        return lean.convex_upsample(values, logits)
    batch, height, width, channels = checks.dimensions(values)
    count = batch * height * width

    def around(values: tf.Tensor, axis: int, size: int | tf.Tensor) -> tf.Tensor:
        before, after = (
            tf.gather(values, _inside(tf.range(size) + k, size), axis=axis) for k in (-1, 1)
        )
        return tf.concat([before, values, after], -1)

    neighbours = tf.reshape(around(around(values, 2, width), 1, height), [count, 9, channels])
    # Differences from the centre keep a constant map exactly constant.
    centre = neighbours[:, 4:5]
    cells = centre + tf.nn.softmax(tf.reshape(logits, [count, 4, 9])) @ (neighbours - centre)
    rows = tf.transpose(tf.reshape(cells, [batch * height, width, 2, 2 * channels]), [0, 2, 1, 3])
    return tf.reshape(rows, [batch, 2 * height, 2 * width, channels])


def _checked(
    values: tf.Tensor, name: str, guide: tf.Tensor, channels: int
) -> tuple[tf.Tensor, tf.Tensor]:
    values, guide = as_floats(**{"values": values, name: guide})
    values = checks.with_rank_4("values", values)
    guide = checks.with_shape(name, guide, [*checks.dimensions(values)[:3], channels])
    return checks.finite("values", values), checks.finite(name, guide)


def _inside(positions: tf.Tensor, size: int | tf.Tensor) -> tf.Tensor:
    return tf.maximum(tf.minimum(positions, size - 1), 0)
