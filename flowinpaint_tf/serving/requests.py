"""Requests and replies, inside the graph. Bad requests are refused as InvalidArgument."""

import tensorflow as tf

# Models pad small frames, so a thin frame costs more than its own pixels.
_SMALLEST_COUNTED_SIDE = 32
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_JPEG_SIGNATURE = b"\xff\xd8\xff"
_SERVED = ("flow", "confidence", "uncertainty")


def served_outputs(stages: dict[str, tf.Tensor]) -> dict[str, tf.Tensor]:
    return {name: stages[name] for name in _SERVED if name in stages}


def array_frames(first: tf.Tensor, second: tf.Tensor, max_pixels: int) -> list[tf.Tensor]:
    """Float32 frames from two uint8 batches."""
    with tf.control_dependencies(_check_sizes(tf.shape(first), tf.shape(second), max_pixels)):
        return [tf.cast(first, tf.float32), tf.cast(second, tf.float32)]


def encoded_frames(first: tf.Tensor, second: tf.Tensor, max_pixels: int) -> list[tf.Tensor]:
    """Float32 frames from two batches of PNG or JPEG files, sized up before any is decoded."""
    shapes = _declared_shape("first", first), _declared_shape("second", second)
    frame = tf.TensorSpec([None, None, 3], tf.float32)
    with tf.control_dependencies(_check_sizes(*shapes, max_pixels)):
        batches = [tf.identity(first), tf.identity(second)]
    return [tf.map_fn(_decode, files, fn_output_signature=frame) for files in batches]


def _check_sizes(first: tf.Tensor, second: tf.Tensor, max_pixels: int) -> list[tf.Operation]:
    # In float64, since the product of three sizes from a header can overflow int64.
    batch, height, width, _ = tf.unstack(tf.cast(first, tf.float64), 4)
    pixels = batch * tf.reduce_prod(tf.maximum([height, width], _SMALLEST_COUNTED_SIDE))
    return [
        _require(
            tf.equal(first, second),
            "Expected `first` and `second` of one shape, received {} and {}",
            *(first, second),
        ),
        _require(first > 0, "Expected at least one pixel, received shape {}", first),
        _require(
            pixels <= max_pixels,
            f"Expected at most {max_pixels} pixels in a request's batch, received shape {{}}",
            first,
        ),
    ]


def _declared_shape(name: str, files: tf.Tensor) -> tf.Tensor:
    """The [batch, height, width, 3] that the files' headers promise."""
    known = _starts_with(files, _PNG_SIGNATURE) | _starts_with(files, _JPEG_SIGNATURE)
    checks = [
        _require(known, f"Expected `{name}` to hold PNG or JPEG files, received other bytes"),
        _require(tf.size(files) > 0, f"Expected at least one file in `{name}`, received none"),
    ]
    with tf.control_dependencies(checks):
        files = tf.identity(files)
    sizes = tf.map_fn(_declared_size, files, fn_output_signature=tf.TensorSpec([2], tf.int64))
    message = f"Expected the files in `{name}` to have one height and width, received {{}}"
    with tf.control_dependencies([_require(tf.equal(sizes, sizes[:1]), message, sizes)]):
        return tf.concat([tf.shape(files, tf.int64), sizes[0], [3]], 0)


def _declared_size(file: tf.Tensor) -> tf.Tensor:
    def png_size() -> tf.Tensor:
        # The first chunk holds the width and the height, big-endian, from byte 16 on.
        words = tf.io.decode_raw(file, tf.uint8, fixed_length=24)[16:]
        digits = tf.reshape(tf.cast(words, tf.int64), [2, 4])
        return tf.reduce_sum(digits * [1 << 24, 1 << 16, 1 << 8, 1], axis=1)[::-1]

    def jpeg_size() -> tf.Tensor:
        return tf.io.extract_jpeg_shape(file, tf.int64)[:2]

    return tf.cond(_starts_with(file, _PNG_SIGNATURE), png_size, jpeg_size)


def _decode(file: tf.Tensor) -> tf.Tensor:
    def png() -> tf.Tensor:
        # Eight bits widen to sixteen by a factor of 257, so both depths take this path.
        return tf.cast(tf.io.decode_png(file, 3, tf.uint16), tf.float32) / 257

    def jpeg() -> tf.Tensor:
        # The default is a fast approximation, which differs from what other readers give.
        return tf.cast(tf.io.decode_jpeg(file, 3, dct_method="INTEGER_ACCURATE"), tf.float32)

    return tf.cond(_starts_with(file, _PNG_SIGNATURE), png, jpeg)


def _starts_with(files: tf.Tensor, signature: bytes) -> tf.Tensor:
    return tf.equal(tf.strings.substr(files, 0, len(signature)), signature)


def _require(valid: tf.Tensor, template: str, *values: tf.Tensor) -> tf.Operation:
    message = tf.strings.format(template, values, summarize=4) if values else template
    return tf.raw_ops.Assert(condition=tf.reduce_all(valid), data=[message])
