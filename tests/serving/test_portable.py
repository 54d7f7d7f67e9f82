import numpy as np
import pytest

from flowinpaint_cli.main import main
from flowinpaint_tf.models import load_model
from tests.serving import stock_server
from tests.toolchain.environments import Environment


@pytest.mark.slow
def test_the_best_model_runs_where_there_is_only_tensorflow(frames, tmp_path):
    with pytest.raises(SystemExit) as ended:
        main(["export", str(tmp_path / "served/1"), "--portable", "--quality", "fast"])
    assert not ended.value.code
    pairs = {tmp_path / "one.npz": frames(1, 96, 128), tmp_path / "two.npz": frames(2, 45, 71)}
    for path, pair in pairs.items():
        np.savez(path, **pair)
    server = Environment(tmp_path / "environment", "tensorflow")
    server.run("python", stock_server.__file__, tmp_path / "served/1", *pairs)

    native = load_model("auto", quality="fast", precision="float32")
    for path, pair in pairs.items():
        expected = native([np.float32(batch) for batch in pair.values()])
        flows = np.load(f"{path}.flows.npz")
        assert len(flows) == 3
        for route, flow in flows.items():
            assert np.linalg.norm(flow - expected, axis=-1).mean() < 0.05, route
