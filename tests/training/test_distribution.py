import json
import socket
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from flowinpaint_tf.training import make_strategy, train
from tests.training.regression import SCHEDULE, batches, compiled_model, flat_weights
from tests.training.tiny_run import command, python, read_until


@pytest.mark.slow
def test_two_devices_train_and_validate_like_one(tmp_path):
    with python("tests.training.mirrored", tmp_path / "two") as process:
        single, validation = compiled_model(), batches(1000).take(2)
        expected = train(
            single, batches, tmp_path / "one", steps=10, schedule=SCHEDULE, validation=validation
        )
        output, _ = process.communicate(timeout=300)
    assert process.returncode == 0, output
    mirrored = compiled_model(seed=1)
    history = train(mirrored, batches, tmp_path / "two", steps=10)
    np.testing.assert_allclose(flat_weights(mirrored), flat_weights(single), atol=1e-5)
    assert history[-1].metrics == pytest.approx(expected[-1].metrics, rel=1e-4)


@contextmanager
def two_workers(home, folder):
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        cluster = {"worker": [f"127.0.0.1:{free.getsockname()[1]}" for free in listeners]}
    with ExitStack() as stack:
        yield [
            stack.enter_context(
                python(
                    "tests.training.worker",
                    folder / f"record{index}.npz",
                    *command(home, folder / f"run{index}", checkpoint_seconds=0),
                    TF_CONFIG=json.dumps(
                        {"cluster": cluster, "task": {"type": "worker", "index": index}}
                    ),
                    no_grpc_proxy="127.0.0.1",
                )
            )
            for index in range(2)
        ]


@pytest.mark.slow
def test_two_workers_survive_a_kill_and_end_like_one_process(tiny, tmp_path):
    with two_workers(tiny.home, tmp_path) as (chief, other):
        read_until(chief, "step 1 ")
        other.kill()
        output, _ = chief.communicate(timeout=300)
    assert chief.returncode == 1
    assert "Error: Lost another worker" in output

    with two_workers(tiny.home, tmp_path) as workers:
        outputs = [worker.communicate(timeout=300)[0] for worker in workers]
    assert [worker.returncode for worker in workers] == [0, 0], outputs
    assert "step 1 " not in outputs[0]
    assert not (tmp_path / "run1").exists()

    first, second = (dict(np.load(tmp_path / f"record{index}.npz")) for index in range(2))
    assert first["numbers"][0] >= 2
    np.testing.assert_array_equal(np.diff(first["numbers"]), 2)
    np.testing.assert_array_equal(second["numbers"], first["numbers"] + 1)
    np.testing.assert_array_equal(first["weights"], second["weights"])
    start = flat_weights(tiny.start)
    alone = tiny.end[: len(start)]
    assert np.linalg.norm(first["weights"] - alone) < 0.01 * np.linalg.norm(alone - start)


@pytest.mark.parametrize(
    "config",
    [
        "{worker",
        '{"cluster": {"worker": ["127.0.0.1:1"]}}',
        '{"cluster": {"worker": ["127.0.0.1:1"]}, "task": {"type": "worker", "index": 1}}',
        '{"cluster": {"worker": "127.0.0.1:1"}, "task": {"type": "worker", "index": 0}}',
    ],
)
def test_a_bad_tf_config_is_explained(monkeypatch, config):
    monkeypatch.setenv("TF_CONFIG", config)
    with pytest.raises(ValueError, match="TF_CONFIG: expected JSON like"):
        make_strategy()
