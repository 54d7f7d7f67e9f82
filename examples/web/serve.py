"""Builds the page that computes flow in the browser, and serves it on this computer alone.

python examples/web/serve.py [--model M] [--port 8000]

It needs npm, and the extra `onnx`. The folder that it builds is a static site.
"""

import argparse
import contextlib
import functools
import shutil
import subprocess
import sys
import tarfile
import tempfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

PAGE = Path(__file__).resolve().parent
RUNTIME = "onnxruntime-web@1.31.1"
RUNTIME_FILES = ("ort.wasm.min.mjs", "ort-wasm-simd-threaded.mjs", "ort-wasm-simd-threaded.wasm")


def build_site(folder: Path) -> None:
    """Everything but the model, which is flow.onnx."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in (PAGE / "index.html", *PAGE.glob("*.js")):
        shutil.copy(path, folder)
    if all((folder / name).exists() for name in RUNTIME_FILES):
        return
    if not (npm := shutil.which("npm")):
        sys.exit("Fetching onnxruntime-web needs npm, which comes with Node.js.")
    with tempfile.TemporaryDirectory() as download:
        subprocess.run([npm, "pack", "--silent", RUNTIME], cwd=download, check=True)
        with tarfile.open(next(Path(download).glob("*.tgz"))) as archive:
            for name in RUNTIME_FILES:
                archive.extract(f"package/dist/{name}", download, filter="data")
                shutil.move(Path(download, "package/dist", name), folder / name)


class Handler(SimpleHTTPRequestHandler):
    def end_headers(self) -> None:
        # Browsers allow WebAssembly threads only to a page with these two.
        self.send_header("Cross-Origin-Opener-Policy", "same-origin")
        self.send_header("Cross-Origin-Embedder-Policy", "require-corp")
        self.send_header("Cache-Control", "no-cache")
        super().end_headers()


def make_server(folder: Path, port: int) -> ThreadingHTTPServer:
    return ThreadingHTTPServer(("127.0.0.1", port), functools.partial(Handler, directory=folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="cascade", help="a preset, a .keras or an .onnx file")
    parser.add_argument("--folder", type=Path, default=Path("site"))
    parser.add_argument("--port", type=int, default=8000)
    options = parser.parse_args()
    try:
        server = make_server(options.folder, options.port)
    except OSError as error:
        sys.exit(f"Port {options.port} cannot be used ({error.strerror}); choose one with --port.")
    build_site(options.folder)
    if options.model.endswith(".onnx"):
        with contextlib.suppress(shutil.SameFileError):
            shutil.copy(options.model, options.folder / "flow.onnx")
    else:
        import flowinpaint_tf as fi

        print("Exporting the model, which takes a minute or two.", flush=True)
        fi.export(options.model, options.folder / "flow.onnx")
    print(f"Open http://127.0.0.1:{server.server_port}/ (Ctrl-C stops)", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()


if __name__ == "__main__":
    main()
