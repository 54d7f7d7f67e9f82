"""Calls whose sizes lie on, before and past the edges of the GPU kernels' tiles."""

from dataclasses import dataclass

from tests.native.calls import Call
from tests.ops import inputs


@dataclass(frozen=True)
class RealCall(Call):
    """Has real-valued features. Those of Call are whole numbers, which tie everywhere."""

    def tensors(self):
        return super().tensors() | inputs.features(self.shape, self.dtype)


ONE_WAY, TWO_WAY = "min_projected_correlation", "bidirectional_correlation"

# A block has 64 pixels, 64 values of dx at a time, and 16 words: 16 channels, or 64 of int8.
CORRELATION = [
    Call(ONE_WAY, "float32", (1, 1, 1, 1), 1, False),
    Call(ONE_WAY, "float32", (2, 3, 63, 3), 2, False),
    Call(ONE_WAY, "float32", (1, 2, 65, 17), 32, False),
    Call(ONE_WAY, "float32", (1, 5, 7, 1), 33, False),
    Call(ONE_WAY, "float32", (1, 1, 130, 2), 70, True),
    Call(TWO_WAY, "float32", (2, 3, 64, 16), 5, False),
    Call(TWO_WAY, "float32", (1, 12, 9, 2), 4, True),
    RealCall(ONE_WAY, "float64", (2, 3, 66, 33), 3, False),
    RealCall(ONE_WAY, "float64", (1, 2, 70, 3), 35, False),
    RealCall(TWO_WAY, "float32", (2, 2, 67, 64), 3, True),
    RealCall(TWO_WAY, "float64", (1, 3, 5, 67), 2, True),
]

# A block has 256 pixels. Channels move four at a time where they are aligned.
QUAD_FIT = [
    Call("quad_fit", "float32", (1, 1, 1, 1), 0, True),
    Call("quad_fit", "float32", (1, 15, 17, 3), 0, False),
    Call("quad_fit", "float32", (2, 8, 16, 64), 0, True),
    RealCall("quad_fit", "float64", (3, 7, 13, 6), 0, True),
    RealCall("quad_fit", "float64", (1, 1, 257, 9), 0, False),
]

# A block has 72 windows of radius 1, 32 of radius 2, 11 of radius 4 and one of radius 16.
LOCAL_CORRELATION = [
    Call("local_correlation", "float32", (1, 1, 1, 1), 1, False),
    RealCall("local_correlation", "float32", (2, 4, 9, 16), 1, False),
    RealCall("local_correlation", "float32", (1, 1, 73, 5), 1, False),
    RealCall("local_correlation", "float32", (1, 3, 101, 5), 0, False),
    RealCall("local_correlation", "float64", (3, 3, 7, 6), 2, False),
    RealCall("local_correlation", "float32", (1, 4, 6, 64), 4, False),
    RealCall("local_correlation", "float64", (1, 2, 3, 2), 16, False),
]

# Inside their halos, tiles measure 48 × 48 for TV (8 iterations a launch), 56 × 24 for its adjoint
# (4), 24 × 24 for TGV (4) and 12 × 12 in float64 (2). K iterations have stretches of √(2K), so 41
# are the fewest at which a stretch of TV takes two launches.
INPAINTING = [
    Call("tv_inpaint", "float32", (1, 1, 1, 1), 3, False),
    Call("tv_inpaint", "float32", (1, 3, 5, 2), 0, True),
    Call("tv_inpaint", "float32", (1, 48, 47, 1), 8, True),
    Call("tv_inpaint", "float32", (1, 58, 59, 1), 9, True),
    Call("tv_inpaint", "float32", (1, 25, 56, 1), 41, False),
    Call("tv_inpaint", "float32", (2, 2, 113, 2), 7, False),
    Call("tv_inpaint", "float64", (2, 13, 25, 3), 19, True),
    Call("tgv_inpaint", "float32", (1, 2, 1, 2), 0, True),
    Call("tgv_inpaint", "float32", (1, 24, 23, 1), 4, False),
    Call("tgv_inpaint", "float32", (1, 30, 49, 1), 13, True),
    Call("tgv_inpaint", "float32", (2, 25, 3, 2), 5, True),
    Call("tgv_inpaint", "float64", (2, 12, 13, 2), 14, False),
    Call("tgv_inpaint", "float64", (1, 27, 11, 1), 50, True),
]

# A block has 256 pixels or values.
RESAMPLING = [
    Call(op, dtype, shape, 0, False)
    for op in ("warp", "convex_upsample")
    for dtype, shape in (
        ("float64", (1, 1, 1, 1)),
        ("float32", (2, 9, 15, 3)),
        ("float64", (1, 2, 5, 2)),
    )
]

FEATURE_OPS = [*CORRELATION, *QUAD_FIT, *LOCAL_CORRELATION, *RESAMPLING]
ALL = [*FEATURE_OPS, *INPAINTING]

# For each op, the least that takes every barrier and more than one block.
SMALL = {
    "correlation": [
        RealCall(ONE_WAY, "float64", (1, 2, 66, 17), 2, False),
        RealCall(TWO_WAY, "float32", (2, 2, 9, 15), 1, True),
    ],
    "quad_fit": [RealCall("quad_fit", "float64", (2, 5, 9, 6), 0, True)],
    "local_correlation": [RealCall("local_correlation", "float64", (2, 5, 9, 6), 1, False)],
    "resampling": [Call(op, "float64", (2, 5, 27, 2), 0, False) for op in inputs.OPS[-2:]],
    "inpaint": [
        Call("tv_inpaint", "float64", (1, 15, 15, 2), 5, True),
        Call("tgv_inpaint", "float64", (1, 3, 15, 1), 5, True),
    ],
}
ALL_SMALL = [call for calls in SMALL.values() for call in calls]
