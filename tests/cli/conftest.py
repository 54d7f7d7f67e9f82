from types import SimpleNamespace

import pytest

from flowinpaint_cli.main import main
from tests.tracker import tracker  # noqa: F401


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and checks how it ended."""
    monkeypatch.chdir(tmp_path)

    def run_command(command, *arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), *map(str, arguments)])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        if status == 1 and not out:
            assert err.startswith("Error: ") and err.count("\n") == 1, err
        return SimpleNamespace(out=out, err=err)

    return run_command
