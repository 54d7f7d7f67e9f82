"""Virtual environments that hold chosen packages and nothing else."""

import os
import subprocess
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement


class Environment:
    """Links packages from the running environment, which spares gigabytes of downloads."""

    def __init__(self, folder, *packages):
        venv.create(folder, symlinks=True)
        self.folder = folder
        site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
        for distribution in _with_dependencies(packages):
            for name in {path.parts[0] for path in distribution.files} - {"..", "__pycache__"}:
                if not (site_packages / name).exists():
                    (site_packages / name).symlink_to(distribution.locate_file(name))

    def run(self, program, *arguments):
        """Runs one of its programs away from the checkout, and returns what that printed."""
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [self.folder / "bin" / program, *arguments]
        return subprocess.check_output(command, cwd=self.folder, env=variables, text=True)


def _with_dependencies(names):
    found, pending = {}, list(names)
    while pending:
        distribution = metadata.distribution(pending.pop())
        if distribution.name not in found:
            found[distribution.name] = distribution
            for requirement in map(Requirement, distribution.requires or []):
                if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                    pending.append(requirement.name)
    return found.values()
