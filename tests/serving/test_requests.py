"""What a server's clients see."""

import io
import struct
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from benchmarks.peak_memory import resident_megabytes
from flowinpaint_tf.models import with_stages


def ask(served, signature, **request):
    dtype = tf.string if signature == "serving_encoded" else tf.uint8
    tensors = {name: tf.constant(value, dtype) for name, value in request.items()}
    return {name: t.numpy() for name, t in served.signatures[signature](**tensors).items()}


def encoded(frame, kind="PNG", mode="RGB"):
    buffer = io.BytesIO()
    Image.fromarray(frame).convert(mode).save(buffer, kind)
    return buffer.getvalue()


def test_signatures_leave_batch_height_and_width_open(served):
    def described(specs):
        return {name: (spec.dtype, spec.shape.as_list()) for name, spec in specs.items()}

    inputs = {
        "serving_default": (tf.uint8, [None] * 3 + [3]),
        "serving_encoded": (tf.string, [None]),
    }
    assert set(served.signatures) == set(inputs)
    for name, signature in served.signatures.items():
        assert described(signature.structured_input_signature[1]) == dict.fromkeys(
            ["first", "second"], inputs[name]
        )
        assert described(signature.structured_outputs) == {
            "flow": (tf.float32, [None, None, None, 2]),
            "confidence": (tf.float32, [None, None, None, 1]),
        }


@pytest.mark.parametrize("size", [(1, 1, 1), (2, 21, 34)])
def test_the_reply_is_what_the_model_gives(served, user_model, frames, size):
    pair = frames(*size)
    expected = with_stages(user_model)([np.float32(frame) for frame in pair.values()])
    for name, actual in ask(served, "serving_default", **pair).items():
        np.testing.assert_allclose(actual, expected[name], atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        *(("PNG", mode) for mode in ("RGB", "RGBA", "L", "LA", "P", "1")),
        ("JPEG", "RGB"),
        ("JPEG", "L"),
    ],
)
def test_files_give_the_flow_of_the_pixels_that_pillow_reads(served, frames, kind, mode):
    files = {k: [encoded(f, kind, mode) for f in batch] for k, batch in frames(2, 17, 22).items()}
    pixels = {
        name: np.stack([Image.open(io.BytesIO(file)).convert("RGB") for file in batch])
        for name, batch in files.items()
    }
    np.testing.assert_equal(
        ask(served, "serving_encoded", **files), ask(served, "serving_default", **pixels)
    )


def test_a_sixteen_bit_png_keeps_its_precision(served, user_model, frames):
    deep = {name: np.uint16(batch) * 200 + 99 for name, batch in frames(1, 17, 22).items()}
    files = {k: [cv2.imencode(".png", v[0, ..., ::-1])[1].tobytes()] for k, v in deep.items()}
    expected = user_model([np.float32(batch) / 257 for batch in deep.values()])
    np.testing.assert_allclose(ask(served, "serving_encoded", **files)["flow"], expected, atol=1e-3)


def png_that_claims(height, width):
    file = encoded(np.zeros((1, 1, 3), np.uint8))
    header = b"IHDR" + struct.pack(">II", width, height) + file[24:29]
    return file[:12] + header + struct.pack(">I", zlib.crc32(header)) + file[33:]


def black(*shape):
    return np.zeros((*shape, 3), np.uint8)


PNG, JPEG = (encoded(np.uint8(np.arange(768).reshape(16, 16, 3)), k) for k in ("PNG", "JPEG"))
BAD_REQUESTS = {
    "different sizes": (black(1, 8, 8), black(1, 8, 9), r"\[1 8 8 3\] and \[1 8 9 3\]"),
    "different batches": (black(1, 8, 8), black(2, 8, 8), "one shape"),
    "no pixels": (black(1, 0, 8), black(1, 0, 8), "at least one pixel"),
    "a large frame": (black(1, 100, 201), black(1, 100, 201), "at most 20000 pixels"),
    "a large batch": (black(3, 100, 100), black(3, 100, 100), "at most 20000 pixels"),
    "a long, thin frame": (black(1, 1, 19_000), black(1, 1, 19_000), "at most 20000 pixels"),
    "text": ([PNG], [b"hello"], "`second` to hold PNG or JPEG"),
    "an empty file": ([b""], [PNG], "`first` to hold PNG or JPEG"),
    "no files": ([], [], "at least one file"),
    "files of different sizes": ([PNG], [encoded(black(4, 4))], "one shape"),
    "a batch of mixed sizes": ([PNG, encoded(black(4, 4))], [PNG, PNG], "one height and width"),
    "a PNG signature alone": ([PNG[:8]], [PNG[:8]], "at least one pixel"),
    "half a PNG": ([PNG[:60]], [PNG], "PNG"),
    "a JPEG signature alone": ([JPEG[:3]], [JPEG], "JPEG"),
    "most of a JPEG": ([JPEG[:-40]], [JPEG], "JPEG"),
    "a huge PNG": ([png_that_claims(2**32 - 1, 2**32 - 1)],) * 2 + ("at most 20000 pixels",),
    "a large JPEG": ([encoded(black(150, 150), "JPEG")],) * 2 + ("at most 20000 pixels",),
}


@pytest.mark.parametrize("case", BAD_REQUESTS)
def test_a_bad_request_is_refused_and_the_next_succeeds(served, case):
    first, second, message = BAD_REQUESTS[case]
    signature = "serving_encoded" if isinstance(first, list) else "serving_default"
    with pytest.raises(tf.errors.InvalidArgumentError, match=message):
        ask(served, signature, first=first, second=second)
    assert ask(served, "serving_encoded", first=[PNG], second=[JPEG])["flow"].shape == (
        1,
        16,
        16,
        2,
    )


def test_eight_threads_get_what_one_thread_gets(served, frames):
    requests = [frames(1, 9 + index, 30 - index) for index in range(8)]
    expected = [ask(served, "serving_default", **request) for request in requests]
    with ThreadPoolExecutor(8) as pool:
        actual = list(pool.map(lambda r: ask(served, "serving_default", **r), requests * 3))
    np.testing.assert_equal(actual, expected * 3)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")
def test_memory_stays_flat_over_500_calls(served, frames):
    request = frames(1, 16, 16)
    readings = []
    for _ in range(550):
        ask(served, "serving_default", **request)
        readings.append(resident_megabytes())
    # Losing one of a call's 64-channel tensors each time would come to 33 MB.
    assert readings[-1] - readings[49] < 8
