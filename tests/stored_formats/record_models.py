"""Stores whole models and runs: `python -m tests.stored_formats.record_models VERSION`.

Run it with the code of that release. Folders of earlier versions never change.

Every weight is a short random pattern, repeated. So each layer affects the flow, and yet the files
compress to a hundredth.
"""

import contextlib
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import flowinpaint_tf as fi
from flowinpaint_cli.main import main as command

ARCHIVE = "models.tar.xz"
_NEW = "--max-displacement 8 --iterations 6,6"
# The options of each training run. It is stored after two steps, and goes on to four.
RUNS = {
    "joint": "--stage joint --model default --learning-rate 1e-3",
    "inpainting": f"--regularizer tgv {_NEW} --learning-rate 1e-2",
    "matching": f"--stage matching {_NEW} --learning-rate 1e-4",
}
VIDEO = "video frames -o video"


def run(line):
    try:
        command(line.split())
    except SystemExit as stop:
        assert not stop.code, line


def train(name, steps):
    data = "--data folder --root pairs --size 40x32 --batch-size 1"
    run(f"train runs/{name} {data} {RUNS[name]} --steps {steps}")


def stored_pair():
    return [fi.io.read_image(f"frames/{index}.png")[None].astype("f4") for index in (0, 1)]


def flow_of(path):
    return fi.load_model(path)(stored_pair()).numpy()


def _pattern(shape, seed):
    return np.resize(np.random.default_rng(seed).normal(size=211), shape).astype("f4")


def _patterned(model):
    for index, weight in enumerate(model.weights):
        size = np.prod(weight.shape[:-1]) ** -0.5 if len(weight.shape) == 4 else 0.1
        weight.assign(size * _pattern(weight.shape, index))
    return model


def _write_frames_and_pairs():
    coarse = np.random.default_rng(0).integers(0, 256, (20, 24, 3), np.uint8)
    scene = Image.fromarray(coarse).resize((96, 80), Image.Resampling.BICUBIC)
    frames = [
        scene.crop((3 * index, 2 * index, 3 * index + 53, 2 * index + 42)) for index in range(5)
    ]
    Path("frames").mkdir()
    Path("pairs").mkdir()
    for index, frame in enumerate(frames):
        frame.save(f"frames/{index}.png")
    for index in range(4):
        frames[index].save(f"pairs/{index}_img1.png")
        frames[index + 1].save(f"pairs/{index}_img2.png")
        fi.io.write_flow(f"pairs/{index}_flow.flo", np.full((42, 53, 2), (-3, -2), "f4"))


def _store_models():
    models = {
        "pyramid": fi.load_model("default", precision="float32"),
        "pyramid_fast": fi.load_model("default", quality="fast", precision="float32"),
        "tv": fi.load_model("tv", quality="fast", precision="float32", max_displacement=16),
        "tgv": fi.load_model("tgv", quality="fast", precision="float32", max_displacement=16),
    }
    outputs = {}
    for name, model in models.items():
        _patterned(model).save(f"{name}.keras")
        model.save_weights(f"{name}.weights.h5")
        stages = fi.with_stages(model)(stored_pair())
        outputs |= {f"{name}/{key}": value.numpy() for key, value in stages.items()}
    fi.export(models["pyramid"], "saved_model")
    return outputs


def _store_run(name):
    train(name, 2)
    folder = Path("runs", name)
    shutil.rmtree(folder / "logs")
    model = fi.load_model(folder / "model.keras")
    trained = [weight.numpy().tobytes() for weight in model.weights]
    patterns = dict(zip(trained, _patterned(model).get_weights(), strict=True))
    model.save(folder / "model.keras")
    arrays = dict(np.load(folder / "checkpoint.npz"))
    for index, (key, array) in enumerate(arrays.items()):
        if array.tobytes() in patterns:
            arrays[key] = patterns[array.tobytes()]
        elif array.ndim and key != "notes":  # one of Adam's moments
            arrays[key] = 1e-6 * (0.1 + np.abs(_pattern(array.shape, index)))
    np.savez(folder / "checkpoint.npz", **arrays)

    shutil.copytree(folder, "halfway")
    train(name, 4)
    flow = flow_of(folder / "model.keras")
    shutil.rmtree(folder)
    shutil.move("halfway", folder)
    return {f"runs/{name}": flow}


def _store_video():
    run(VIDEO)
    flows = np.stack([fi.io.read_flow(path) for path in sorted(Path("video").glob("*.flo"))])
    shutil.rmtree("video")
    late = {path: path.read_bytes() for path in (Path("frames/3.png"), Path("frames/4.png"))}
    for path in late:
        path.unlink()
    run(VIDEO)
    for path, contents in late.items():
        path.write_bytes(contents)
    return {"video": flows}


def main(version):
    target = Path(__file__).resolve().with_name(version) / ARCHIVE
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_frames_and_pairs()
        outputs = _store_models() | _store_video()
        for name in RUNS:
            outputs |= _store_run(name)
        np.savez("outputs.npz", **outputs)
        with tarfile.open(target, "x:xz") as archive:
            archive.add(".")


if __name__ == "__main__":
    main(sys.argv[1])
