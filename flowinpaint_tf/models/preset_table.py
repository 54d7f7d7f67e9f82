"""The shipped models. A released name keeps its architecture; its weights may improve."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict

import keras

from flowinpaint_tf.models import cascade, paper, pyramid


class Preset(NamedTuple):
    """A shipped model, whose weights are saved_models/NAME.weights.h5.

    Attributes:
        build: From a config and a precision, as `load_model` takes it, to the untrained model.
        qualities: The config of "fast", "balanced" and "best", which all fit those weights. Each
            is a dataclass, with the field `max_displacement` if the search has a range.
    """

    description: str
    build: Callable[[Any, str | None], keras.Model]
    qualities: Mapping[str, Any]


PRESETS = {
    "cascade": Preset(
        "Matching, weighing and inpainting again and again, from a sixteenth of the size upward",
        cascade.build,
        cascade.QUALITIES,
    ),
    "pyramid": Preset(
        "A search at quarter size, then matching and inpainting again at each size",
        pyramid.build,
        pyramid.QUALITIES,
    ),
    "tv": Preset("The paper's model with the TV solver", paper.build, paper.qualities("tv")),
    "tgv": Preset("The paper's model with the TGV solver", paper.build, paper.qualities("tgv")),
}
# "auto" may change between releases; "default" may not.
ALIASES = {"auto": "cascade", "default": "pyramid"}
NAMES = (*PRESETS, *ALIASES)


class PresetSummary(TypedDict):
    description: str
    parameters: int
    qualities: tuple[str, ...]


def presets() -> dict[str, PresetSummary]:
    """Returns the `description`, `parameters` and `qualities` of each name for `load_model`."""
    summaries = {}
    for name in NAMES:
        target = ALIASES.get(name, name)
        summaries[name] = PresetSummary(
            description=f"Another name for {target}"
            if name in ALIASES
            else PRESETS[name].description,
            parameters=_parameters(target),
            qualities=tuple(PRESETS[target].qualities),
        )
    return summaries


@functools.cache
def _parameters(name: str) -> int:
    preset = PRESETS[name]
    return preset.build(preset.qualities["best"], "float32").count_params()
