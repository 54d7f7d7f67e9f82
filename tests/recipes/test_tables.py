"""Each recipe from end to end, for a step a phase, on small frames."""

import dataclasses

import numpy as np
import pytest

import flowinpaint_tf as fi
from flowinpaint_tf.models.weights import load_networks
from tests.models.small import small_model
from training import cascade_model, paper_models, pyramid_model

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_scenes")]


def trained_networks(model, phases, folder):
    """The names of the networks that each phase changes."""
    phases = [dataclasses.replace(phase, steps=1) for phase in phases]
    changed = []
    for count in range(1, len(phases) + 1):
        before = {layer: layer.get_weights() for layer in model.layers}
        assert fi.training.run_recipe(model, phases[:count], folder) == count
        same = {
            layer: all(map(np.array_equal, old, layer.get_weights()))
            for layer, old in before.items()
        }
        changed.append({layer.name for layer in same if not same[layer]})
    assert load_networks(model.layers, folder / "networks.weights.h5") == len(phases)
    return changed


def test_the_paper_recipe_trains_one_stage_after_the_other(tmp_path):
    model = small_model("tgv")
    table = [dataclasses.replace(x, steps=1) for x in paper_models.phases(model, tmp_path, None)]
    second = {"confidence", "diffusion"}
    changed = trained_networks(model, table, tmp_path)
    assert changed == [{"features"}, second, second, second | {"inpainting"}]

    paper_models.write_presets(table, tmp_path, 3)
    assert not (tmp_path / "tgv.weights.h5").exists()
    paper_models.write_presets(table, tmp_path, 4)
    for name, step in (("tv", 3), ("tgv", 4)):
        preset = small_model(name)
        assert load_networks(preset.layers, tmp_path / f"{name}.weights.h5") == step
        own, last = (x.get_layer("confidence").get_weights() for x in (preset, model))
        assert all(map(np.array_equal, own, last)) == (name == "tgv")


def test_the_pyramid_recipe_starts_at_quarter_size(tmp_path):
    phases = [dataclasses.replace(p, validation=None) for p in pyramid_model.phases(tmp_path, None)]
    coarse, whole = trained_networks(small_model("pyramid"), phases[:2], tmp_path)
    assert coarse == {"features", "confidence", "diffusion", "quarter_update"}
    assert whole == coarse | {"half_update", "full_update"}


def test_the_cascade_recipe_trains_every_network(tmp_path):
    model, first = small_model("cascade"), cascade_model.phases(tmp_path, None)[0]
    small = dataclasses.replace(
        first, data=lambda _: fi.data.synthetic(size=(64, 96), occlusion=True), validation=None
    )
    (changed,) = trained_networks(model, [small], tmp_path)
    assert changed == {layer.name for layer in model.layers if layer.weights}
