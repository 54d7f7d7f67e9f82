"""Every op again, from TensorFlow's stock ops alone.

These serve the portable export, XLA, and the benchmarks as their baseline. They take the arguments
of their namesakes in `flowinpaint_tf.ops` and give the same results and gradients, up to rounding.
"""

from flowinpaint_tf.ops.stock.correlation import (
    bidirectional_correlation,
    min_projected_correlation,
)
from flowinpaint_tf.ops.stock.inpainting import tgv_inpaint, tv_inpaint
from flowinpaint_tf.ops.stock.local_matching import local_correlation, quad_fit
from flowinpaint_tf.ops.stock.resampling import convex_upsample, warp
from flowinpaint_tf.ops.stock.switch import stock_ops_in_use, use_stock_ops

__all__ = [
    "bidirectional_correlation",
    "convex_upsample",
    "local_correlation",
    "min_projected_correlation",
    "quad_fit",
    "stock_ops_in_use",
    "tgv_inpaint",
    "tv_inpaint",
    "use_stock_ops",
    "warp",
]
