import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_root():
    root = os.environ.get("FLOWINPAINT_DATA")
    if not root or not Path(root).is_dir():
        pytest.skip("FLOWINPAINT_DATA does not name a folder of real pairs with ground truth")
    return Path(root)
