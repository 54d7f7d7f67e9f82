"""ONNX, LiteRT and the web page, against the native flow, at sizes that are no multiple of 8."""

import os
import shutil
import threading

import numpy as np
import pytest
from PIL import Image

import flowinpaint_tf as fi
from benchmarks import runtimes
from examples.web import serve
from flowinpaint_cli.main import main
from tests.clips import write_clip
from tests.toolchain.environments import Environment
from tests.tools import require


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Changed and saved, as after fine-tuning. It halves frames of over 250,000 pixels."""
    model = fi.load_model("cascade", quality="fast", precision="float32")
    bias = model.get_layer("update_8").get_layer("head").bias
    bias.assign(bias + 0.05)
    path = tmp_path_factory.mktemp("tuned") / "mine.keras"
    model.save(path)
    return path


@pytest.fixture(scope="module")
def onnx_file(saved):
    fi.export(saved, saved.with_suffix(".onnx"))
    return saved.with_suffix(".onnx")


def assert_native_replies(export, runtime, saved, pairs, folder):
    requests = [folder / f"{index}.npz" for index in range(len(pairs))]
    for path, pair in zip(requests, pairs, strict=True):
        np.savez(path, **pair)
    Environment(folder / "environment", runtime).run("python", runtimes.__file__, export, *requests)
    native = fi.with_stages(fi.load_model(saved))
    for path, pair in zip(requests, pairs, strict=True):
        reply, expected = np.load(f"{path}.reply.npz"), native([*map(np.float32, pair.values())])
        assert set(reply) == {"flow", "confidence", "uncertainty"}
        for name, values in reply.items():
            assert values.shape == expected[name].shape
            assert np.linalg.norm(values - expected[name], axis=-1).mean() < 0.05, name


@pytest.mark.slow
def test_onnx_takes_any_size_where_there_is_only_onnxruntime(onnx_file, saved, frames, tmp_path):
    large = {name: np.tile(x, (1, 2, 2, 1))[:, 1:, 3:] for name, x in frames(1, 250, 270).items()}
    pairs = [frames(2, 45, 71), frames(1, 1, 3), large]
    assert_native_replies(onnx_file, "onnxruntime", saved, pairs, tmp_path)


@pytest.mark.slow
def test_litert_runs_where_there_is_only_its_interpreter(saved, frames, tmp_path):
    with pytest.raises(SystemExit) as ended:
        main(["export", str(tmp_path / "a.tflite"), "--model", str(saved), "--size", "133x91"])
    assert not ended.value.code
    pairs = [frames(1, 91, 133)]
    assert_native_replies(tmp_path / "a.tflite", "ai-edge-litert", saved, pairs, tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.onnx", {}, "ONNX takes cascade.*portable SavedModel"),
        ("a.tflite", {"size": (8, 8)}, "LiteRT takes cascade"),
        ("a.tflite", {}, "--size WIDTHxHEIGHT"),
        ("a.onnx", {"size": (8, 8)}, "only a .tflite"),
    ],
)
def test_what_cannot_be_exported_is_refused_at_once(user_model, tmp_path, name, options, message):
    with pytest.raises(ValueError, match=message):
        fi.export(user_model, tmp_path / name, **options)
    assert not any(tmp_path.iterdir())


@pytest.fixture
def page(onnx_file, tmp_path):
    require("npm")
    from playwright.sync_api import sync_playwright

    serve.build_site(tmp_path / "site")
    shutil.copy(onnx_file, tmp_path / "site/flow.onnx")
    with serve.make_server(tmp_path / "site", 0) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=require("chromium"))
        opened = browser.new_page()
        opened.set_default_timeout(240_000)
        opened.goto(f"http://127.0.0.1:{server.server_port}/")
        yield opened
        browser.close()
        server.shutdown()


def status_after(page, *files):
    page.set_input_files("#files", files)
    page.wait_for_selector("#status.failed, #status:has-text('Done')")
    return page.text_content("#status")


@pytest.mark.slow
def test_the_web_page_gives_the_native_flow(page, saved, frames, tmp_path):
    first, second = (batch[0] for batch in frames(1, 203, 301).values())
    paths = tmp_path / "9.png", tmp_path / "10.png"
    for path, frame in zip(paths, (first, second), strict=True):
        Image.fromarray(frame).save(path)
    assert status_after(page, *paths[::-1]).startswith("Done: pair 1, at 301×203")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "flow.flo")
    expected = fi.load_model(saved)([np.float32([first]), np.float32([second])])[0]
    assert np.linalg.norm(fi.io.read_flow(tmp_path / "flow.flo") - expected, axis=-1).mean() < 0.05
    if picture := os.environ.get("FLOWINPAINT_SCREENSHOT"):
        page.screenshot(path=picture)

    stills = [first[:64, x : x + 96].copy() for x in (0, 3, 6)]
    clip = write_clip(tmp_path / "clip.mp4", stills, codec="libx264", pixels="yuv420p")
    assert status_after(page, clip).startswith("Done: pair 2, at 96×64")
    (tmp_path / "<b>.png").write_text("no picture")
    assert status_after(page, paths[0], tmp_path / "<b>.png").startswith("<b>.png is not a picture")
