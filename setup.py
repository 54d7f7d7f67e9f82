"""Compiles the ops against the installed TensorFlow, and puts the weights into the package."""

import json
import shutil
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

sys.path.insert(0, str(Path(__file__).resolve().parent))

from op_build.compiler import Build, BuildError, find_compiler, ops_are_required
from op_build.cuda import build_gpu_kernels
from op_build.installed_tensorflow import find_tensorflow, requirement
from op_build.plan import ROOT, binding_units, kernel_units

# Not "build", which is the file BUILD on a case-insensitive disk.
BUILD_FOLDER = ".build"
LIBRARY = Path("flowinpaint_tf/ops/_flowinpaint_ops.so")
WEIGHT_PATTERNS = ("*.keras", "*.weights.h5", "*.json")


def has_compiler() -> bool:
    try:
        find_compiler()
    except BuildError:
        return False
    return True


class BuildOps(build_ext):
    user_options = [*build_ext.user_options, ("werror", None, "treat warnings as errors")]  # noqa: RUF012
    werror = False

    def get_ext_filename(self, fullname: str) -> str:
        # TensorFlow loads the library, not Python, so its name carries no ABI tag.
        return f"{Path(*fullname.split('.'))}.so"

    def run(self) -> None:
        try:
            self.build_library()
        except BuildError as error:
            # Whoever builds in a checkout with a compiler wants to hear of a fault.
            if ops_are_required() or self.werror or (self.inplace and has_compiler()):
                raise
            print(f"{error}\nGoing on with TensorFlow's slower stock ops.", file=sys.stderr)
            self.extensions.clear()
            if not self.inplace:
                for stale in (Path(self.build_lib) / LIBRARY).parent.glob(f"{LIBRARY.stem}.*"):
                    stale.unlink()

    def build_library(self) -> None:
        compiler = find_compiler()
        tensorflow = find_tensorflow(ROOT / BUILD_FOLDER / "tensorflow.json")
        build = Build(
            ROOT / BUILD_FOLDER / "objects",
            compiler,
            system_version=tensorflow.version,
            warnings_are_errors=bool(self.werror),
        )
        gpu = build_gpu_kernels(
            ROOT / BUILD_FOLDER / "objects", compiler, warnings_are_errors=bool(self.werror)
        )
        objects = build.compile([*binding_units(tensorflow.compile_flags), *kernel_units()])
        target = (ROOT if self.inplace else Path(self.build_lib)) / LIBRARY
        # CUDA's runtime comes first, or TensorFlow's stubs of its functions would be taken.
        build.link(
            [*objects, *gpu.objects], ["-shared", *gpu.link_flags, *tensorflow.link_flags], target
        )
        # The loader reads this first, to explain a mismatch that would be an undefined symbol.
        record = target.with_suffix(".json.partial")
        facts = {"gpu_architectures": gpu.architectures, "cuda_major": gpu.cuda_major}
        record.write_text(json.dumps({"tensorflow": tensorflow.version, **facts}))
        record.replace(target.with_suffix(".json"))


class BuildPackages(build_py):
    def run(self) -> None:
        if self.editable_mode:  # A checkout reads saved_models/ where it is.
            super().run()
            return
        package = Path(self.build_lib) / "flowinpaint_tf"
        for stale in (package, package.with_name("flowinpaint_cli")):
            shutil.rmtree(stale, ignore_errors=True)
        super().run()
        (package / "weights").mkdir(exist_ok=True)
        for pattern in WEIGHT_PATTERNS:
            for path in (ROOT / "saved_models").glob(pattern):
                shutil.copyfile(path, package / "weights" / path.name)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


try:
    setup(
        install_requires=[
            requirement(compiled=has_compiler()),
            "h5py",
            "imagecodecs>=2026.3.6",
            "keras>=3.16",
            "numpy",
            "pillow>=13",
            "rich",
            "tifffile>=2026.3.3",
            "typer>=0.19",
        ],
        ext_modules=[Extension(".".join(LIBRARY.with_suffix("").parts), sources=[])],
        cmdclass={
            "build_ext": BuildOps,
            "build_py": BuildPackages,
            "bdist_wheel": WheelForAnyPython,
        },
        options={"build": {"build_base": BUILD_FOLDER}},
    )
except BuildError as error:
    sys.exit(f"error: {error}")
