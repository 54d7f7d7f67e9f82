"""The differentiable ops: tensors in, tensors out. docs/ops.md is the reference."""

from flowinpaint_tf.ops.correlation import bidirectional_correlation, min_projected_correlation
from flowinpaint_tf.ops.cpu import has_reduced_precision, instruction_set, instruction_sets
from flowinpaint_tf.ops.gpu import has_gpu_kernels
from flowinpaint_tf.ops.inpainting import tgv_inpaint, tv_inpaint
from flowinpaint_tf.ops.local_matching import local_correlation, quad_fit
from flowinpaint_tf.ops.memory import keep_freed_memory
from flowinpaint_tf.ops.resampling import convex_upsample, warp
from flowinpaint_tf.ops.results import (
    BidirectionalCorrelation,
    Correlation,
    QuadFitResult,
    TGVResult,
)

__all__ = [
    "BidirectionalCorrelation",
    "Correlation",
    "QuadFitResult",
    "TGVResult",
    "bidirectional_correlation",
    "convex_upsample",
    "has_gpu_kernels",
    "has_reduced_precision",
    "instruction_set",
    "instruction_sets",
    "keep_freed_memory",
    "local_correlation",
    "min_projected_correlation",
    "quad_fit",
    "tgv_inpaint",
    "tv_inpaint",
    "warp",
]
