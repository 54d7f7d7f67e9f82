import os
import subprocess
from pathlib import Path

from tests.tools import require

SCRIPT = Path(__file__).parents[1] / ".ci/unless-passed"


def test_a_suite_is_skipped_only_after_it_has_passed_with_the_same_inputs(tmp_path):
    checkout = tmp_path / "checkout"
    (checkout / "built").mkdir(parents=True)
    (checkout / "built/a.cc").write_text("1")

    def runs(status=0, **variables):
        command = [SCRIPT, "built", "--", "sh", "-c", 'echo ran; exit "$STATUS"']
        own = {"XDG_CACHE_HOME": str(tmp_path), "STATUS": str(status), "FLOWINPAINT_CI_ALL": ""}
        result = subprocess.run(
            command, cwd=checkout, env=os.environ | own | variables, capture_output=True, text=True
        )
        assert result.returncode == status, result.stderr
        return result.stdout == "ran\n"

    assert runs() and runs()  # There is no git checkout yet.
    subprocess.run([require("git"), "init", "--quiet"], cwd=checkout, check=True)
    assert runs(status=3) and runs()
    (checkout / "README.md").write_text("not an input")
    assert not runs()
    assert runs(TOOLS="another compiler")
    assert runs(status=3, FLOWINPAINT_CI_ALL="1") and runs()
    for name in ("a.cc", "new.cc"):
        (checkout / "built" / name).write_text("2")
        assert runs() and not runs()
