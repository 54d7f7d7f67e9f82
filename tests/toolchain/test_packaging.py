"""The sdist and the wheel, as a user receives them."""

import email
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest
import tensorflow as tf
from packaging.requirements import Requirement
from PIL import Image
from skimage import data

import flowinpaint_tf as fi
from flowinpaint_tf.models.preset_table import PRESETS
from op_build.plan import ROOT
from tests.toolchain.environments import Environment

pytestmark = pytest.mark.slow


def build(kind, source, output, **variables):
    script = f"import sys, setuptools.build_meta as b; print(b.build_{kind}(sys.argv[1]))"
    command = [sys.executable, "-c", script, output]
    return subprocess.run(
        command, cwd=source, env=os.environ | variables, capture_output=True, text=True
    )


def built(kind, source, output):
    result = build(kind, source, output)
    assert result.returncode == 0, result.stderr
    return output / result.stdout.splitlines()[-1]


@pytest.fixture(scope="module")
def unpacked_sdist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sdist")
    with tarfile.open(built("sdist", ROOT, folder)) as archive:
        archive.extractall(folder / "unpacked", filter="data")
    (source,) = (folder / "unpacked").iterdir()
    return source


@pytest.fixture(scope="module")
def wheel(unpacked_sdist, tmp_path_factory):
    # An object is reused only if the sdist has every file that it was compiled from.
    if (ROOT / ".build/objects").is_dir():
        shutil.copytree(ROOT / ".build/objects", unpacked_sdist / ".build/objects")
    return built("wheel", unpacked_sdist, tmp_path_factory.mktemp("wheel"))


def requirements(wheel):
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith("/METADATA"))
        lines = email.message_from_bytes(archive.read(name)).get_all("Requires-Dist")
    return {item.name: item for item in map(Requirement, lines) if item.marker is None}


def test_the_wheel_holds_two_packages_and_every_shipped_model(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert packages == {"flowinpaint_tf", "flowinpaint_cli"}
    weights = {name.split("/")[-1] for name in names if name.startswith("flowinpaint_tf/weights/")}
    assert weights
    assert weights == {p.name for p in (ROOT / "saved_models").glob("*.*") if p.suffix != ".md"}


def test_the_wheel_requires_the_tensorflow_that_it_was_built_against(wheel):
    major, minor = map(int, tf.__version__.split(".")[:2])
    versions = [f"{major}.{minor + step}.7" for step in (-1, 0, 1)]
    assert list(requirements(wheel)["tensorflow"].specifier.filter(versions)) == versions[1:2]


@pytest.fixture(scope="module")
def environment(wheel, tmp_path_factory):
    """Has the wheel and only the packages that it requires."""
    installed = Environment(tmp_path_factory.mktemp("environment"), "pip", *requirements(wheel))
    installed.run("python", "-m", "pip", "install", "--quiet", "--no-index", wheel)
    return installed


@pytest.mark.parametrize("preset", PRESETS)
def test_the_fine_tuning_tutorial_lowers_the_error_on_unseen_pairs(environment, preset):
    page = (ROOT / "docs/fine-tuning.md").read_text("utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    code, replaced = re.subn(r'load_model\("\w+"', f'load_model("{preset}"', code)
    assert replaced == 1
    code += """
assert "site-packages" in fi.__file__
assert np.abs(flow - model([first[None], second[None]])[0]).mean() < 0.01
"""
    output = environment.run("python", "-c", code)
    before, after = map(float, re.search(r"(\S+) px before, (\S+) px after", output).groups())
    assert after < 0.9 * before


def test_the_installed_command_finds_a_shift(environment, tmp_path):
    photo, first, second = data.astronaut(), tmp_path / "a.png", tmp_path / "b.png"
    Image.fromarray(photo[100:196, 150:278]).save(first)
    Image.fromarray(photo[103:199, 145:273]).save(second)
    environment.run("flowinpaint", "flow", first, second, "-o", tmp_path / "flow.npy")
    median = np.median(np.load(tmp_path / "flow.npy"), axis=(0, 1))
    np.testing.assert_allclose(median, [5, -3], atol=0.3)


def test_a_missing_compiler_says_what_to_install_if_the_ops_are_required(unpacked_sdist, tmp_path):
    variables = {"PATH": str(tmp_path), "CXX": "", "FLOWINPAINT_OPS": "compiled"}
    result = build("wheel", unpacked_sdist, tmp_path, **variables)
    assert result.returncode != 0
    assert "apt install g++" in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_without_a_compiler_it_installs_and_gives_the_same_flow(wheel, unpacked_sdist, tmp_path):
    """The sdist's folder has had a whole build, whose library must not be taken."""
    result = build("wheel", unpacked_sdist, tmp_path, PATH=str(tmp_path), CXX="")
    assert result.returncode == 0, result.stderr
    plain = tmp_path / result.stdout.splitlines()[-1]
    assert str(requirements(plain)["tensorflow"].specifier).startswith(">=")
    installed = Environment(tmp_path / "environment", "pip", *requirements(plain))
    installed.run("python", "-m", "pip", "install", "--quiet", "--no-index", plain)
    paths = tmp_path / "a.png", tmp_path / "b.png"
    for path, view in zip(paths, data.stereo_motorcycle(), strict=False):
        Image.fromarray(view[100:191, 300:433]).save(path)

    def run(*arguments, **variables):
        inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [installed.folder / "bin/flowinpaint", *arguments]
        return subprocess.run(command, env=inherited | variables, capture_output=True, text=True)

    for model in ("cascade", "pyramid"):
        notes = run("flow", *paths, "-o", tmp_path / "flow.npy", "--model", model).stderr
        assert notes.count("\n") == 1 and "stock ops" in notes and "compiler" in notes
        native = fi.estimate_flow(*paths, model=fi.load_model(model, precision="float32")).flow
        assert np.linalg.norm(np.load(tmp_path / "flow.npy") - native, axis=-1).mean() < 0.05
    info = run("info")
    assert info.returncode == 0 and re.search(r"Ops: +stock", info.stdout)
    assert "not built" in run("info", FLOWINPAINT_OPS="compiled").stderr
