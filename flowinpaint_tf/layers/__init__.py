"""The ops as Keras layers. Importing this lets Keras load models that use them."""

from flowinpaint_tf.layers.inpainting import TGVInpainting, TVInpainting
from flowinpaint_tf.layers.learned_steps import LearnedStepTVInpainting
from flowinpaint_tf.layers.matching import LocalCorrelation, MinProjectedCorrelation, QuadFit
from flowinpaint_tf.layers.warping import Warp

__all__ = [
    "LearnedStepTVInpainting",
    "LocalCorrelation",
    "MinProjectedCorrelation",
    "QuadFit",
    "TGVInpainting",
    "TVInpainting",
    "Warp",
]
