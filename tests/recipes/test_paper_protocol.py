"""training/paper_protocol.sh from end to end, on generated folders in the data sets' layouts."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flowinpaint_tf as fi
from flowinpaint_tf.io import write_flow
from tests.tracker import save

pytestmark = pytest.mark.slow
SCRIPT = Path(__file__).parents[2] / "training/paper_protocol.sh"
LAYOUTS = {
    "a b": (
        "final/s{}/frame_0001.png",
        "final/s{}/frame_0002.png",
        "flow/s{}/frame_0001.flo",
    ),
    "2012": ("colored_0/00000{}_10.png", "colored_0/00000{}_11.png", "flow_occ/00000{}_10.png"),
    "2015": ("image_2/00000{}_10.png", "image_2/00000{}_11.png", "flow_occ/00000{}_10.png"),
}


def write_data_sets(folder):
    scenes = fi.data.synthetic(size=(64, 96), max_motion=8).as_numpy_iterator()
    for root, patterns in LAYOUTS.items():
        for number in range(3):
            *files, truth = (folder / root / "training" / x.format(number) for x in patterns)
            frames, flow = next(scenes)
            for path, frame in zip(files, frames, strict=True):
                save(path, frame.astype(np.uint8))
            flow = flow.copy()
            if truth.suffix == ".png":  # KITTI has no truth for the sky.
                flow[:20] = np.nan
            truth.parent.mkdir(parents=True, exist_ok=True)
            write_flow(truth, flow)


def test_each_stage_trains_its_own_networks_and_unseen_pairs_are_scored(tmp_path):
    write_data_sets(tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "SINTEL_SIZE": "80x48", "KITTI_SIZE": "80x48"}
    subprocess.run([SCRIPT, *LAYOUTS, "2"], cwd=tmp_path, env=variables, check=True)

    runs = tmp_path / "runs"
    for name, solver in (("sintel", fi.layers.TVInpainting), ("kitti", fi.layers.TGVInpainting)):
        models = [fi.load_model(runs / run / "model.keras") for run in (f"{name}-features", name)]
        assert type(models[1].get_layer("inpainting")) is solver
        for network in ("features", "confidence", "diffusion"):
            before, after = (model.get_layer(network).get_weights() for model in models)
            assert all(map(np.array_equal, before, after)) == (network == "features")
    for dataset in ("sintel-final", "kitti2012", "kitti2015"):
        (pair,) = json.loads((runs / f"{dataset}.json").read_text())["pairs"]
        assert np.isfinite(pair["all"]["epe"])
