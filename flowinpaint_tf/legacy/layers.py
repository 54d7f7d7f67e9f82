"""The names under which 0.1 stored layers in .keras files. Importing this registers them."""

from collections.abc import Sequence
from typing import Any

from flowinpaint_tf.layers import confidence_features, propagation, pyramid, update_block
from flowinpaint_tf.layers.base import register


@register
class Enlarge(pyramid.Upsample):
    pass


@register
class FixedLength(pyramid.L2Normalize):
    pass


@register
class MatchEvidence(confidence_features.MatchConfidenceFeatures):
    pass


@register
class SearchEvidence(update_block.SearchConfidenceFeatures):
    pass


@register
class WindowEvidence(update_block.WindowFeatures):
    pass


@register
class RivalChoice(propagation.CandidateBlend):
    pass


@register
class Rivals(propagation.PropagationCandidates):
    def __init__(self, reaches: Sequence[int], **kwargs: Any) -> None:
        super().__init__(reaches, **kwargs)

    def get_config(self) -> dict[str, Any]:
        config = super().get_config()
        return {"reaches": config.pop("distances"), **config}
