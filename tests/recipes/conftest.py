from types import SimpleNamespace

import pytest

import flowinpaint_tf as fi
from training import paper_models


@pytest.fixture
def quick_scenes(monkeypatch):
    def pool(folder, *, size, material, start, seed=0, blemishes=0):
        return fi.data.synthetic(size=size, occlusion=True, start=start, seed=seed)

    def validation(folder, *, material, count):
        return SimpleNamespace(
            pairs=pool(folder, size=(48, 64), material=None, start=99).take(count)
        )

    monkeypatch.setattr(fi.data, "scene_pool", pool)
    monkeypatch.setattr(fi.data, "validation_scenes", validation)
    small = {"LARGE_FRAMES": (48, 64), "MATCHED_FRAMES": 2, "UNSEEN_FRAMES": 1}
    small |= dict.fromkeys(["SOLVER_CROP", "DIRECT_CROP"], (32, 48))
    for name, value in small.items():
        monkeypatch.setattr(paper_models, name, value)
