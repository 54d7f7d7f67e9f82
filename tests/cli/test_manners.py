"""What only a real process shows: imports, file descriptors and signals."""

import os
import signal
import subprocess
import sys

import pytest


def start(script, *arguments):
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    return subprocess.Popen(
        [sys.executable, "-c", script, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**environment, "PYTHONPATH": os.pathsep.join(sys.path)},
    )


@pytest.mark.parametrize("arguments", ["--help", "video --help", "flow a.png b.png -o c.txt"])
def test_help_and_output_checks_import_nothing_heavy(arguments):
    script = """
import atexit, sys
from flowinpaint_cli.main import main
atexit.register(lambda: print({"numpy", "tensorflow", "keras", "flowinpaint_tf"} & {*sys.modules}))
main()
"""
    out, err = start(script, *arguments.split()).communicate(timeout=60)
    assert out.endswith("set()\n") and ("Usage" in out or "extensions" in err)


@pytest.mark.slow
@pytest.mark.parametrize("verbose", [False, True])
def test_native_logs_reach_the_terminal_only_on_request(verbose):
    script = """
import logging, os
from flowinpaint_cli.main import app, main
from flowinpaint_cli.terminal import notice
@app.command()
def noisy():
    os.write(2, b"native\\n")
    logging.getLogger("tensorflow").warning("logged")
    notice("ours")
main()
"""
    _, err = start(script, *["--verbose"] * verbose, "noisy").communicate(timeout=60)
    assert err == ("native\nlogged\nours\n" if verbose else "ours\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "last_words"),
    [
        ("time.sleep(100)", "cleaned up\n"),
        # Like a graph, this runs for many minutes in native code without looking for signals.
        ("hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)", ""),
    ],
)
def test_ctrl_c_ends_the_process_without_a_traceback(work, last_words):
    script = f"""
import hashlib, signal, threading, time
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.main import app, main
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits SIG_IGN.
@app.command()
@prompt_interrupt()
def busy():
    try:
        threading.Timer(0.3, print, ["busy"], dict(flush=True)).start()
        {work}
    finally:
        print("cleaned up")
main()
"""
    with start(script, "busy") as process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30) == (last_words, "")
        finally:
            process.kill()
    assert process.returncode == 130
