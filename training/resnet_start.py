"""Starts `cascade`'s backbone from ResNet-18, as Wightman and others trained it on ImageNet."""

from collections.abc import Mapping

import keras
import numpy as np

from flowinpaint_tf.layers.cascade.frames import HalvedFrame, Standardization

REPOSITORY = "timm/resnet18.a1_in1k"
# Each block's name here, and there.
_BLOCKS = {
    "stage1_0": "layer1.0",
    "stage1_1": "layer1.1",
    "stage2_0": "layer2.0",
    "stage2_1": "layer2.1",
    "stage3_0": "layer3.0",
}
Convolution = tuple[np.ndarray, np.ndarray]  # a kernel [height, width, inputs, outputs], a bias


def start_from_resnet(backbone: keras.Model, frames: np.ndarray) -> None:
    """Copies the weights in. `frames` show which channels matter, and how large each one is.

    Every channel is rescaled to about unit size, which leaves the function alone but lets one
    learning rate suit all kernels.
    """
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file

    stored = load_file(hf_hub_download(REPOSITORY, "model.safetensors"))
    halved = HalvedFrame(dtype="float32")(Standardization()(frames))
    kernel, bias = _folded(stored, "conv1", "bn1")
    # The fourth input, the frame's detail, starts unused.
    stem = np.pad(kernel, [(0, 0), (0, 0), (0, 1), (0, 0)]), bias
    values = _relu(_apply(stem, halved, 2))
    scale = _size(values)
    _assign(backbone, "stem", stem, np.ones(4), scale)
    values = keras.ops.max_pool(_padded(values, 1), 3, 2).numpy()

    for name, theirs in _BLOCKS.items():
        first, second = (_folded(stored, f"{theirs}.conv{i}", f"{theirs}.bn{i}") for i in (1, 2))
        stride = 2 if f"{theirs}.downsample.0.weight" in stored else 1
        hidden = _relu(_apply(first, values, stride))
        width = backbone.get_layer(f"{name}_first").filters
        first, second, hidden = _thinned(first, second, hidden, width)
        _assign(backbone, f"{name}_first", first, scale, _size(hidden))
        if stride == 1:
            values = _relu(values + _apply(second, hidden, 1))
        else:
            shortcut = _folded(stored, f"{theirs}.downsample.0", f"{theirs}.downsample.1")
            values = _relu(_apply(shortcut, values, 2) + _apply(second, hidden, 1))
            _assign(backbone, f"{name}_shortcut", shortcut, scale, _size(values))
            scale = _size(values)
        _assign(backbone, f"{name}_second", second, _size(hidden), scale)


def _folded(stored: Mapping[str, np.ndarray], convolution: str, norm: str) -> Convolution:
    gain = stored[f"{norm}.weight"] / np.sqrt(stored[f"{norm}.running_var"] + 1e-5)
    kernel = stored[f"{convolution}.weight"].transpose(2, 3, 1, 0) * gain
    return kernel, stored[f"{norm}.bias"] - gain * stored[f"{norm}.running_mean"]


def _thinned(
    first: Convolution, second: Convolution, hidden: np.ndarray, width: int
) -> tuple[Convolution, Convolution, np.ndarray]:
    """Keeps the hidden channels that move the block's output most. The rest become constants."""
    effect = hidden.std((0, 1, 2)) * np.sqrt(np.square(second[0]).sum((0, 1, 3)))
    kept, dropped = np.split(np.argsort(-effect), [width])
    bias = second[1] + hidden.mean((0, 1, 2))[dropped] @ second[0].sum((0, 1))[dropped]
    return (first[0][..., kept], first[1][kept]), (second[0][:, :, kept], bias), hidden[..., kept]


def _assign(
    backbone: keras.Model, name: str, layer: Convolution, inputs: np.ndarray, outputs: np.ndarray
) -> None:
    backbone.get_layer(name).set_weights([layer[0] * inputs[:, None] / outputs, layer[1] / outputs])


def _size(values: np.ndarray) -> np.ndarray:
    """Each channel's root mean square, but no less than the typical one's: some are nearly dead."""
    sizes = np.sqrt(np.square(values).mean((0, 1, 2)))
    return 1.5 * np.maximum(sizes, np.median(sizes))


def _apply(layer: Convolution, values: np.ndarray, stride: int) -> np.ndarray:
    kernel, bias = layer
    return keras.ops.conv(_padded(values, len(kernel) // 2), kernel, stride).numpy() + bias


def _padded(values: np.ndarray, margin: int) -> np.ndarray:
    return np.pad(values, [(0, 0), (margin, margin), (margin, margin), (0, 0)])


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)
