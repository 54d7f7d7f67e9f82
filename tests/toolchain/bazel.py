"""Runs Debian's Bazel with no network."""

import os
import subprocess
import sys
from pathlib import Path

from op_build.plan import ROOT
from tests.tools import require

# Debian's stand-ins for the rules that Bazel would download.
MOCK_RULES = Path("/usr/src/bazel-bootstrap/mock_repos")


def bazel_build(*arguments):
    """Returns the folder of what was built."""
    output = ROOT / ".build" / "bazel"
    command = [require("bazel"), "--batch", f"--output_base={output}", "build"]
    # With --force_pic the library and the binary share their objects.
    command += ["--compilation_mode=opt", "--force_pic", "--spawn_strategy=local"]
    # These builds check the wiring. Optimising the kernels again would take minutes.
    command += [r"--per_file_copt=.*_cpu\.cc@-O0"]
    command += [f"--symlink_prefix={output}-", "--experimental_no_product_name_out_symlink"]
    if MOCK_RULES.is_dir():
        names = "rules_cc", "rules_java", "bazel_skylib"
        command += [f"--override_repository={name}={MOCK_RULES / name}" for name in names]
    command += arguments
    subprocess.run(
        command, cwd=ROOT, env=os.environ | {"PYTHON_BIN_PATH": sys.executable}, check=True
    )
    return Path(f"{output}-bin")
